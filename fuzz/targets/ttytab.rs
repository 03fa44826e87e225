//! The format of `/etc/ttytab`.

#[path = "../../utils/ttytab/tests/format/invariants.rs"]
mod invariants;

use crate::Target;
use crate::input::samples;

pub const TARGET: Target = Target {
    name: "ttytab",
    check,
    seeds,
};

fn check(bytes: &[u8]) {
    invariants::what_is_understood_is_printed_to_read_the_same(bytes);
    if let Ok(text) = str::from_utf8(bytes) {
        invariants::the_encoding_makes_no_difference(text);
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let table = b"tty01 vt100 \"getty -L\" \"stty 9600\" # a line\nttyp0 a\npts/1 b\n/c d\n";
    [samples(invariants::table()), vec![table.into()]].concat()
}
