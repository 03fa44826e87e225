//! Works out which attributes are in effect, and what a byte means under them.

use crate::control::DisciplineKind;
use crate::{
    Control, ControlFlags as C, InputFlags as I, LocalFlags as L, OutputFlags as O, Termios,
};

/// Whether `byte` is the special character in `slot`. A slot that holds 0 is disabled.
pub(super) fn is_special(mode: &Termios, slot: Control, byte: u8) -> bool {
    byte != 0 && mode.get(slot) == byte
}

/// Whether `byte` is a line delimiter: NL, EOL or EOL2.
pub(super) fn ends_line(mode: &Termios, byte: u8) -> bool {
    byte == b'\n' || is_special(mode, Control::Eol, byte) || is_special(mode, Control::Eol2, byte)
}

/// The attributes in effect: `mode` without the flags and special characters that its other flags,
/// or the old discipline, switch off.
///
/// The code that handles bytes can then test for ERASE, say, without testing ICANON too.
pub(super) fn effective(mut mode: Termios, kind: DisciplineKind) -> Termios {
    use Control::*;
    if kind == DisciplineKind::Old {
        mode.input |= I::IXANY;
        mode.output -= O::OTILDE | O::OLITOUT;
        mode.control -= C::MDMBUF | C::CDTR_IFLOW | C::CCTS_OFLOW;
        mode.local -= L::ECHOE | L::ECHOBS | L::ECHOPRT | L::ECHOKE | L::ECHOCTL;
        mode.local -= L::TOSTOP | L::FLUSHO | L::PENDIN | L::NOFLSH;
        mode.local |= L::ECHOK;
        disable(
            &mut mode,
            &[Suspend, DelayedSuspend, WordErase, Reprint, Discard],
        );
    }
    // The other end of the line does the editing, echo and signals.
    if mode.local.contains(L::EXTPROC) {
        mode.input -= I::IXON | I::ICRNL | I::INLCR | I::IGNCR;
        mode.local -= L::ICANON | L::ISIG | L::ECHO | L::IEXTEN;
        mode.set(Min, 1);
        mode.set(Time, 0);
    }
    if !mode.output.contains(O::OPOST) || mode.output.contains(O::OLITOUT) {
        mode.output = O::empty();
    }
    // GNU's `stty raw` leaves IEXTEN on, and whoever asks for raw wants every byte.
    if is_raw(&mode) {
        disable(&mut mode, &[Reprint, LiteralNext, Discard]);
    }
    if !mode.local.contains(L::IEXTEN) {
        mode.input -= I::IUCLC;
        disable(&mut mode, &[WordErase, Reprint, LiteralNext, Discard, Eol2]);
    }
    if !mode.local.contains(L::ICANON) {
        mode.local -= L::XCASE | L::ECHONL;
        disable(&mut mode, &[Eof, Eol, Eol2, Erase, WordErase, Kill]);
    }
    if !mode.local.contains(L::ISIG) {
        disable(&mut mode, &[Interrupt, Quit, Suspend]);
    }
    if !mode.local.contains(L::ECHO) {
        disable(&mut mode, &[Reprint]);
    }
    mode
}

fn is_raw(mode: &Termios) -> bool {
    !mode.local.intersects(L::ICANON | L::ISIG)
        && !mode.input.intersects(I::IXON | I::ICRNL)
        && mode.output.is_empty()
}

fn disable(mode: &mut Termios, slots: &[Control]) {
    for &slot in slots {
        mode.set(slot, 0);
    }
}
