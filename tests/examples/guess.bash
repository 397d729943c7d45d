#!/usr/bin/env bash
# Where a script needs logic, drive playio as a coprocess. This finds a number by halving.
coproc playio sh "$(dirname "$0")/guessing-game.sh"
low=1 high=100
while ((low <= high)); do
    guess=$(((low + high) / 2))
    printf 'w %d\nf\no\n' "$guess" >&"${COPROC[1]}"
    read -r answer <&"${COPROC[0]}"
    case $answer in
        higher) low=$((guess + 1)) ;;
        lower) high=$((guess - 1)) ;;
        *) echo "$guess is $answer"; exit ;;
    esac
done
exit 1
