#!/bin/sh
# As root, install the servers and tools that the tests start. Otherwise say how to.
set -eu
PATH=$PATH:/usr/sbin
missing=
for pair in mosquitto:mosquitto influxd:influxdb chromium:chromium \
    victoria-metrics:victoria-metrics systemd-analyze:systemd; do
    command -v "${pair%:*}" >/dev/null || missing="$missing ${pair#*:}"
done
[ -n "$missing" ] || exit 0

if [ "$(id -u)" = 0 ] && command -v apt-get >/dev/null; then
    apt-get update -qq
    # shellcheck disable=SC2086
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
else
    echo "Some tests will be skipped. To run them: sudo apt-get install$missing"
fi
