#!/usr/bin/env python3
"""Where a script needs logic, drive playio as a coprocess. This finds a number by halving."""

import subprocess
from pathlib import Path

GAME = Path(__file__).with_name("guessing-game.sh")


def ask(playio: "subprocess.Popen[str]", guess: int) -> str:
    assert playio.stdin and playio.stdout
    playio.stdin.write(f"!{guess}\n?(\\w+)\\R\n[print $1]\n")
    playio.stdin.flush()
    return playio.stdout.readline().strip()


def main() -> None:
    command = ["playio", "--pty", "--lux", "sh", str(GAME)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as playio:
        low, high = 1, 100
        while (answer := ask(playio, guess := (low + high) // 2)) in ("higher", "lower"):
            low, high = (guess + 1, high) if answer == "higher" else (low, guess - 1)
        print(guess, "is", answer)


if __name__ == "__main__":
    main()
