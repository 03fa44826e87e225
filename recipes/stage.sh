#!/bin/bash
# Usage: stage.sh STAGE
#
# Lays out a package whose programs are in STAGE/usr/bin. Redox's installer refuses two packages
# that hold the same path, so nothing goes where a stock package has a file: the programs get a
# directory that the configuration puts first in PATH, and /etc/init.d overrides /usr/lib/init.d.
set -euo pipefail
stage=$1
recipes=$(dirname "$0")

# Copies what the directory $1 holds, if there is one, into STAGE/$2.
add() {
    [[ -d $1 ]] || return 0
    mkdir -p "$stage/$2"
    cp -R "$1/." "$stage/$2"
}

mkdir -p "$stage/usr/libexec"
mv "$stage/usr/bin" "$stage/usr/libexec/ttysuite"
for program in "$stage"/usr/libexec/ttysuite/*; do
    files=$recipes/${program##*/}
    add "$files/init.d" etc/init.d
    add "$files/init.initfs.d" usr/lib/ttysuite/init.initfs.d
    add "$files/etc" etc
    case ${program##*/} in stty | getty | ttytab | dmesg)
        install -Dm644 "$recipes/../completions/bash" "$stage/usr/share/bash-completion/completions/${program##*/}"
        install -Dm644 "$recipes/../completions/zsh" "$stage/usr/share/zsh/site-functions/_${program##*/}"
    esac
done
