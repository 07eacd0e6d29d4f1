#!/bin/sh
# Copy the checkout, without what git ignores, into the new folder $1.
set -eu

rm -rf "$1"
mkdir -p "$1"
copy=$(cd "$1" && pwd)
cd "$(dirname "$0")/../.."
git ls-files -z --cached --others --exclude-standard |
    tar --null --files-from=- --ignore-failed-read -cf - | tar -xf - -C "$copy"
