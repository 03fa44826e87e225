//! Recognises lines that were copied from other systems' tables, where they mean something else.

const INITTAB_ACTIONS: &str = "respawn askfirst once wait off boot bootwait sysinit initdefault \
    ondemand ctrlaltdel kbrequest restart shutdown powerwait powerfail powerokwait powerfailnow";
const BSD_STATUS: &str = "on off onifconsole onifexists secure insecure";

fn is_among(word: &str, words: &str) -> bool {
    words.split(' ').any(|known| known == word)
}

/// Refuses `ID:RUNLEVELS:ACTION:COMMAND`.
pub(crate) fn refuse_inittab(line: &str) -> Result<(), &'static str> {
    let first = line.split_whitespace().next().unwrap_or("");
    match first.split(':').nth(2) {
        Some(action) if !first.contains('#') && is_among(action, INITTAB_ACTIONS) => Err(
            "this is an inittab line: write NAME TYPE \"PROGRAM ARGS\", as in tty02 vt100 \"getty 38400\"",
        ),
        _ => Ok(()),
    }
}

/// Refuses `NAME PROGRAM TYPE STATUS...`, whose status may be left out.
pub(crate) fn refuse_bsd_ttys(fields: &[&str]) -> Result<(), &'static str> {
    let is_bsd = match *fields {
        [_, _, _, status, ..] if is_among(status, BSD_STATUS) => true,
        [_, "none", "network" | "unknown" | "dialup", ..] => true,
        [_, program, _, ..] => program.starts_with('/'),
        _ => false,
    };
    if is_bsd {
        return Err(
            "this is a line of BSD's /etc/ttys: put the type before the program, write \"\" for none, and leave out on, off and secure",
        );
    }
    Ok(())
}
