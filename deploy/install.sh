#!/bin/sh
# Install or upgrade crafti as systemd services. Safe to run again: it replaces the program and the
# units, keeps every config, password and journal, and starts nothing.
set -eu

usage() {
    cat <<'END'
Usage: install.sh [--prefix DIR] [--source WHAT | --program FILE] [--python FILE] [--mosquitto]

  --prefix DIR    put everything under DIR, and change no user, service or device
  --source WHAT   what pip installs: a wheel, a git URL or a folder (default: this checkout)
  --program FILE  use this `crafti` program, and install none
  --python FILE   the Python to use, 3.11 or later (default: python3)
  --mosquitto     also configure Mosquitto with passwords, ACLs and TLS
END
}

fail() {
    echo "install.sh: $1" >&2
    exit 2
}

here=$(cd "$(dirname "$0")" && pwd)
prefix= program= mosquitto= source=$(dirname "$here") python=python3

read_options() {
    while [ $# -gt 0 ]; do
        case $1 in
            --mosquitto) mosquitto=yes; shift; continue ;;
            -h | --help) usage; exit 0 ;;
            --prefix | --source | --program | --python) [ -n "${2:-}" ] || fail "$1 needs a value" ;;
            *) fail "unknown option $1; see --help" ;;
        esac
        case $1 in
            --prefix) prefix=$(realpath -m -- "$2") ;;
            --program) program=$(realpath -ms -- "$2") ;;
            --source) source=$2 ;;
            --python) python=$2 ;;
        esac
        shift 2
    done
}

check() {
    [ "$prefix" != / ] || fail "to install on this system, leave out --prefix"
    case $prefix$program in
        *[!A-Za-z0-9_./+-]*) fail "a unit file needs plain paths: use only letters, digits and _ . / + -" ;;
    esac
    [ -n "$prefix" ] || [ "$(id -u)" = 0 ] || fail "run it as root, or try it with --prefix DIR"
    if [ -n "$program" ]; then
        [ -x "$program" ] || fail "$program is not a program"
    else
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
            fail "crafti needs Python 3.11 or later: name one with --python"
    fi
    [ -n "$mosquitto" ] || return 0
    # Without these, Mosquitto would refuse to start at its next restart.
    for file in crafti.crt crafti.key; do
        [ -f "$prefix/etc/mosquitto/certs/$file" ] ||
            fail "--mosquitto needs $prefix/etc/mosquitto/certs/$file: see docs/recipes/setup/service.md"
    done
    [ -n "$prefix" ] || getent group mosquitto >/dev/null || fail "install Mosquitto first"
}

add_user() {
    getent group dialout >/dev/null || groupadd --system dialout
    id crafti >/dev/null 2>&1 ||
        useradd --system --user-group --home-dir /var/lib/crafti --shell /usr/sbin/nologin crafti
    # The units give this group too, but `crafti check` and `crafti valve close` run from a shell.
    usermod --append --groups dialout crafti
}

install_program() {
    environment=$prefix/opt/crafti
    program=$environment/bin/crafti
    [ -x "$environment/bin/pip" ] || "$python" -m venv "$environment"
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    # A build inside the checkout would leave root's files there, and pack an earlier build's too.
    printf '[build]\nbuild_base = %s\n[egg_info]\negg_base = %s\n' "$scratch/build" "$scratch" \
        >"$scratch/setup.cfg"
    DIST_EXTRA_CONFIG=$scratch/setup.cfg \
        "$environment/bin/pip" wheel --quiet --no-deps --wheel-dir "$scratch" "$source"
    "$environment/bin/pip" install --quiet --upgrade "$scratch"/*.whl
    # pip skips a wheel whose version is already there, even if its code differs.
    "$environment/bin/pip" install --quiet --force-reinstall --no-deps "$scratch"/*.whl
    "$program" --version
}

# put SOURCE TARGET MODE GROUP: copy with the paths adapted, replacing the target in one step
put() {
    target=$prefix$2
    mkdir -p "$(dirname "$target")"
    rm -f "$target.new"
    sed -E -e "s#(/etc/|/var/)(crafti|mosquitto|lib/crafti|cache/crafti)#$prefix&#g" \
        -e "s#/opt/crafti/bin/crafti#$program#" "$1" >"$target.new"
    chmod "$3" "$target.new"
    [ -n "$prefix" ] || chgrp "$4" "$target.new"
    mv "$target.new" "$target"
    echo "wrote $target"
}

put_once() {
    if [ -e "$prefix$2" ]; then echo "kept  $prefix$2"; else put "$@"; fi
}

# systemd would make these at the first start, but `crafti check` comes before it.
make_data_folders() {
    mkdir -p "$prefix/var/lib"
    for folder in "$prefix/var/lib/crafti" "$prefix/var/lib/crafti-bridge"; do
        [ ! -e "$folder" ] || continue
        mkdir -m 750 "$folder"
        [ -n "$prefix" ] || chown crafti:crafti "$folder"
    done
}

install_files() {
    mkdir -p "$prefix/etc/crafti"
    # The daemon saves a changed experiment here.
    chmod 770 "$prefix/etc/crafti"
    [ -n "$prefix" ] || chgrp crafti /etc/crafti
    for unit in "$here"/systemd/*.service; do
        put "$unit" "/etc/systemd/system/${unit##*/}" 644 root
    done
    put_once "$here/udev/70-crafti.rules" /etc/udev/rules.d/70-crafti.rules 644 root
    # systemd reads these as root. Once they exist, the unit keeps the daemon from replacing them.
    for variables in crafti.env bridge.env; do
        put_once /dev/null "/etc/crafti/$variables" 600 root
    done
    put_once "$here/bridge.toml" /etc/crafti/bridge.toml 640 crafti
    [ -n "$mosquitto" ] || return 0
    put_once "$here/mosquitto/crafti.conf" /etc/mosquitto/conf.d/crafti.conf 644 root
    put_once "$here/mosquitto/crafti.acl" /etc/mosquitto/crafti.acl 640 mosquitto
    put_once /dev/null /etc/mosquitto/crafti.passwords 640 mosquitto
}

read_options "$@"
check
umask 022
[ -n "$prefix" ] || add_user
[ -n "$program" ] || install_program
make_data_folders
install_files
if [ -z "$prefix" ] && [ -d /run/systemd/system ]; then
    systemctl daemon-reload
    udevadm control --reload || true
fi

if [ -e "$prefix/etc/crafti/crafti.toml" ]; then
    echo "Done. To use this version: systemctl try-restart 'crafti*'"
else
    cat <<END
Done. Next:
  1. $program init $prefix/etc/crafti/crafti.toml
     Edit that file, and set data_dir = "$prefix/var/lib/crafti".
  2. systemctl enable --now crafti crafti-dashboard
  3. For InfluxDB, edit $prefix/etc/crafti/bridge.toml, then: systemctl enable --now crafti-bridge
END
fi
