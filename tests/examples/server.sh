#!/bin/sh
# A stand-in for a slow server that takes commands on its standard input.
echo "loading"
sleep 0.2
echo "ready"
while read -r command argument; do
    case $command in
        work) seq "$argument" | sed 's/^/step /'; echo "done" ;;
        stop) echo "state saved"; exit 0 ;;
        *) echo "unknown command: $command" ;;
    esac
done
exit 1
