#!/bin/sh
# Build a Windows set-up in the folder $1: a Wine prefix, Windows' own Python, and a venv that holds
# this checkout. What is already there is kept, apart from crafti itself.
set -eu

here=$(cd "$(dirname "$0")" && pwd)
mkdir -p "$1"
work=$(cd "$1" && pwd)
python=${PYTHON:-python3}

for program in wine x86_64-w64-mingw32-gcc micromamba; do
    command -v $program >/dev/null || {
        echo "$program is missing: install micromamba, and Debian's wine, wine64 and" \
            "gcc-mingw-w64-x86-64-win32" >&2
        exit 2
    }
done

# NumPy needs Microsoft's C runtime, since Wine's lacks crealf. Mono and Gecko would be downloaded.
cat >"$work/wine" <<END
#!/bin/sh
unset PYTHONPATH DISPLAY
export WINEPREFIX='$work/prefix' WINEDEBUG=-all WINEDLLOVERRIDES='ucrtbase=n,b;mscoree,mshtml='
export WINEPATH='Z:$work/python/Library/bin;Z:$work/python'
exec wine "\$@"
END
chmod +x "$work/wine"

# Python under Wine cannot start with a file as its output, so it gets a pipe.
windows() {
    said=$("$work/wine" "$@" 2>&1 </dev/null) || { echo "$said" >&2; exit 1; }
}

[ -f "$work/python/python.exe" ] ||
    micromamba create -q -y -p "$work/python" --platform win-64 -c conda-forge python=3.11

random=$work/prefix/drive_c/windows/system32/bcryptprimitives.dll
if [ ! -f "$random" ]; then
    windows winecfg -v win10
    # pydantic loads this library, which Wine 8 lacks.
    printf 'EXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >"$work/random.def"
    x86_64-w64-mingw32-gcc -shared -o "$random" "$work/random.def"
fi

[ -f "$work/venv/Scripts/pip.exe" ] || windows "$work/python/python.exe" -m venv "Z:$work/venv"

sh "$here/../copy-checkout.sh" "$work/checkout"
rm -rf "$work/wheel"
"$python" -m pip wheel --quiet --no-deps --wheel-dir "$work/wheel" "$work/checkout"
# Windows' pip is given no network, so this machine's fetches the dependencies. It reads their
# markers as Linux, and would leave out colorama and tzdata.
if ! cmp -s "$here/../../../pyproject.toml" "$work/pyproject.toml"; then
    "$python" -m pip install --quiet --upgrade --no-compile --platform win_amd64 \
        --python-version 3.11 --only-binary=:all: --target "$work/venv/Lib/site-packages" \
        "$work"/wheel/*.whl colorama tzdata
    cp "$here/../../../pyproject.toml" "$work/pyproject.toml"
fi
windows "$work/venv/Scripts/python.exe" -m pip install --quiet --no-index --no-deps \
    --force-reinstall --disable-pip-version-check "Z:$(echo "$work"/wheel/*.whl)"
