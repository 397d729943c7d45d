#!/bin/sh
# The program that guess.bash and guess.py play against.
while read -r guess; do
    if [ "$guess" -lt 42 ]; then
        echo higher
    elif [ "$guess" -gt 42 ]; then
        echo lower
    else
        echo right
    fi
done
