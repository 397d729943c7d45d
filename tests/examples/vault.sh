#!/bin/sh
# A stand-in for a program that asks for a name and a password, which is "sesame".
# With --code, it also asks for a one-time code, which is 123456.
deny() { echo "Access denied"; exit 2; }

printf 'Name: '
read -r name
stty -echo
printf 'Password: '
read -r password
stty echo
[ "$password" = sesame ] || deny
echo
if [ "$1" = --code ]; then
    printf 'Code: '
    read -r code
    [ "$code" = 123456 ] || deny
fi
echo "Welcome, $name. You have 42 coins."
while printf '> ' && read -r command && [ "$command" != quit ]; do
    echo "unknown command: $command"
done
