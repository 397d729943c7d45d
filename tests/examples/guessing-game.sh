#!/bin/sh
# The program that guess.bash plays against.
while read -r guess; do
    if [ "$guess" -lt 42 ]; then
        echo higher
    elif [ "$guess" -gt 42 ]; then
        echo lower
    else
        echo right
    fi
done
