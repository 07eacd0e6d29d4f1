#!/bin/sh
# numba's cache holds only for source files of the same date, and pip gives each a new one.
dsp=$(echo /opt/crafti/lib/python3*/site-packages/crafti/dsp)
find "$dsp" -name '*.py' -exec touch -d 2020-01-01 {} +
/opt/crafti/bin/python -m compileall -q "$dsp"
