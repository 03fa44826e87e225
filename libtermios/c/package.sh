#!/bin/bash
# Usage: package.sh LIBTERMIOS.A PREFIX
#
# Installs the library, its headers and its pkg-config files under PREFIX. LD, NM, OBJCOPY and AR
# name the target's GNU binutils.
#
# libttysuite.a and libttysuite-rust.a are made for the linker's --wrap. Each is one object, so
# that the flag works anywhere on a command line. Its Rust symbols are local, so that they cannot
# clash with a Rust program's.
set -euo pipefail
library=$1
prefix=$2
here=$(dirname "$0")
version=$(sed -n 's/^version = "\(.*\)"/\1/p' "$here/../../Cargo.toml")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# The functions that take a `struct termios`, of which the libc crate has a layout of its own.
with_termios=(
    cfgetispeed cfgetospeed cfmakeraw cfsetispeed cfsetospeed cfsetspeed
    forkpty ioctl openpty tcgetattr tcsetattr
)
others=(
    fopen login_tty open openat pause pclose popen posix_openpt ptsname ptsname_r read readv
    sigaction signal sigsuspend system tcdrain tcflow tcflush tcgetpgrp tcgetsid tcsendbreak
    tcsetpgrp tcsetwinsize wait waitpid write writev
)
# What the headers bind. `nm` complains of the bitcode in the archive, which is not needed.
exports=$("${NM:-nm}" --defined-only "$library" 2>/dev/null | grep -o ' ttysuite_[a-z_]*$' |
    grep -v ttysuite_rust_)

# Makes the package $1, whose functions that take a `struct termios` have the prefix $2.
package() {
    local name link=() rename=() flag=-Wl object=$scratch/$1.o
    for name in $exports; do
        link+=(--undefined="$name")
    done
    for name in "${with_termios[@]}"; do
        link+=(--undefined="$2$name" --defsym="__wrap_$name=$2$name")
    done
    for name in "${others[@]}"; do
        link+=(--defsym="__wrap_$name=ttysuite_$name")
    done
    for name in "${with_termios[@]}" "${others[@]}"; do
        rename+=(--redefine-sym "$name=__real_$name")
        flag+=,--wrap=$name
    done
    # Rust's prebuilt `alloc` has code for unwinding, which nothing reaches.
    rename+=(--redefine-sym _Unwind_Resume=abort)
    "${LD:-ld}" -r --gc-sections --force-group-allocation "${link[@]}" "$library" -o "$object"
    "${OBJCOPY:-objcopy}" --wildcard --keep-global-symbol='ttysuite_*' \
        --keep-global-symbol='__wrap_*' "${rename[@]}" \
        --rename-section .data.ttysuite_start=.init_array \
        --remove-section='.llvm*' --remove-section='.eh_frame' \
        --remove-section='.gcc_except_table*' --remove-section='*DW.ref.*' "$object"
    "${OBJCOPY:-objcopy}" --strip-unneeded "$object"
    rm -f "$prefix/lib/lib$1.a"
    "${AR:-ar}" rcsD "$prefix/lib/lib$1.a" "$object"

    cat >"$prefix/lib/pkgconfig/$1.pc" <<END
Name: $1
Description: $3
Version: $version
Cflags: -I\${pcfiledir}/../../include/ttysuite
Libs: $flag,--undefined=ttysuite_start,\${pcfiledir}/../lib$1.a
END
}

mkdir -p "$prefix/lib/pkgconfig" "$prefix/include/ttysuite"
package ttysuite ttysuite_ "The whole terminal interface, for C programs"
package ttysuite-rust ttysuite_rust_ "The whole terminal interface, for users of Rust's libc crate"
cp "$library" "$prefix/lib/libtermios.a"
# The headers extend relibc's of the same names, so they stand apart.
cp -R "$here/include/." "$prefix/include/ttysuite"
