#!/bin/sh
# Sizes the 20 parts of a matching network with ngspice (the Debian package of that name).
# Further options, such as --workdir runs or --plot loss.png, are passed on.
set -e
here=$(dirname "$0")
explo2 minimize --command 'ngspice -b match.cir' --template "$here/match.cir=match.cir" \
    --result answer.txt --pattern 'loss = (\S+)' --pattern 'shortfall = (\S+)' --n-constraints 1 \
    --bounds-file "$here/parts.toml" --budget 1000 --workers 4 --timeout 60 --seed 0 "$@"
