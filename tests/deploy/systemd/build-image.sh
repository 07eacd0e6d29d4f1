#!/bin/sh
# Build a Debian system in the folder $1, with this checkout in the home of the user `lab`.
# The emulator is slow and has no network, so it gets crafti's dependencies ready installed, and the
# kernels ready compiled. crafti itself, its user, folders and units are left to install.sh.
set -eu

here=$(cd "$(dirname "$0")" && pwd)
mkdir -p "$1"
work=$(cd "$1" && pwd)
root=$work/root
python=${PYTHON:-python3}

[ "$(id -u)" = 0 ] || { echo "debootstrap needs root: sudo make test-systemd" >&2; exit 2; }
for program in debootstrap qemu-system-x86_64 mke2fs; do
    command -v $program >/dev/null || {
        echo "$program is missing: apt install debootstrap qemu-system-x86 e2fsprogs" >&2
        exit 2
    }
done

inside() {
    env -i PATH=/usr/sbin:/usr/bin LANG=C.UTF-8 "$(command -v chroot)" "$root" "$@"
}

if [ ! -d "$root/home/lab" ]; then
    rm -rf "$root"
    debootstrap --variant=minbase bookworm "$root" >"$work/debootstrap.log"
    printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d"
    chmod +x "$root/usr/sbin/policy-rc.d"
    inside env DEBIAN_FRONTEND=noninteractive sh -c 'apt-get update && apt-get install -y \
        --no-install-recommends systemd-sysv udev dbus sudo procps python3-venv zstd \
        linux-image-amd64 && apt-get clean' >>"$work/debootstrap.log" 2>&1
    inside python3 -m venv /opt/crafti
    inside useradd --create-home --groups dialout lab
fi

echo lab >"$root/etc/hostname"
echo '127.0.0.1 localhost lab' >"$root/etc/hosts"
echo 'lab ALL=(ALL:ALL) NOPASSWD: ALL' >"$root/etc/sudoers.d/lab"
printf '[global]\nno-index = true\nfind-links = /srv/wheels\n' >"$root/etc/pip.conf"
# Kernels compiled for no processor in particular suit the emulated one too.
mkdir -p "$root/etc/systemd/system.conf.d"
printf '[Manager]\nDefaultEnvironment=NUMBA_CPU_NAME=generic\n' \
    >"$root/etc/systemd/system.conf.d/numba.conf"
cat >"$root/etc/systemd/system/lab-shell.service" <<'END'
[Unit]
Description=A shell on the second serial port, for the tests
[Service]
User=lab
WorkingDirectory=/home/lab/crafti
Environment=LANG=C.UTF-8
StandardInput=file:/dev/ttyS1
StandardOutput=file:/dev/ttyS1
ExecStart=/bin/sh -c 'stty raw -echo; echo BOOTED; cat | sh'
[Install]
WantedBy=multi-user.target
END
inside systemctl --quiet enable lab-shell

sh "$here/../copy-checkout.sh" "$root/home/lab/crafti"
sh "$here/../copy-checkout.sh" "$root/srv/seed"
"$python" -m pip download --quiet --python-version 3.11 --only-binary=:all: \
    --dest "$root/srv/wheels" "$root/srv/seed" setuptools wheel
inside /opt/crafti/bin/pip install --quiet /srv/seed
cp "$here/backdate.sh" "$root/usr/local/bin/backdate"
inside sh /usr/local/bin/backdate
inside env NUMBA_CPU_NAME=generic NUMBA_CACHE_DIR=/var/cache/crafti/numba sh -c 'cd /home/lab &&
    /opt/crafti/bin/python -c "from crafti.daemon.pipeline.fitter import _load_kernels as f; f()"'
inside /opt/crafti/bin/pip uninstall --quiet --yes crafti
inside chown -R lab:lab /home/lab

rm -f "$work/disk.img"
mke2fs -q -t ext4 -E lazy_itable_init=0 -N 150000 -d "$root" "$work/disk.img" 30G
