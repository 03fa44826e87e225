# Defines `crash SIGNAL DAEMON SCHEME`, which kills one of this suite's daemons and waits for the next.

# Prints the children of process $1 that have the name $2. Linux keeps 15 bytes of a name.
children_named() {
    for child in $(cat /proc/$1/task/*/children 2>/dev/null); do
        [ "$(cat /proc/$child/comm 2>/dev/null)" != "$(printf %.15s "$2")" ] || echo $child
    done
}

supervisor_of() {
    ancestor=$$
    until found=$(children_named $ancestor $1-supervisor); [ -n "$found" ]; do
        ancestor=$(sed -n 's/^PPid:\t//p' /proc/$ancestor/status)
        [ "$ancestor" -gt 0 ] || return
    done
    echo $found
}

daemon_of() {
    children_named "$(supervisor_of $1)" $1
}

crash() {
    before=$(grep '^restarts' /scheme/$3/status)
    kill -$1 $(daemon_of $2) || return
    while [ "$(grep '^restarts' /scheme/$3/status)" = "$before" ]; do :; done
}
