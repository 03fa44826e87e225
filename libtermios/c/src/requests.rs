//! The verb behind each ioctl request.
//!
//! Requests that Linux has keep its numbers, as relibc's do. BSD's own are in group `t`.

use libtermios::control::{ModemLines, Verb};

/// What a request does with its argument.
#[derive(Clone, Copy)]
pub(crate) enum Action {
    /// Reads this many bytes into what the argument points to.
    Get(Verb, usize),
    /// Writes this many bytes from what the argument points to.
    Set(Verb, usize),
    /// Writes this number, and takes no argument.
    Send(Verb, u32),
    /// Writes the argument itself.
    SendArgument(Verb),
    /// Flushes the queues that FREAD and FWRITE choose.
    Flush,
}

const INT: usize = 4;
/// The size of `sgttyb`, `tchars` and `ltchars` alike.
const BSD_STRUCT_SIZE: usize = 6;

pub(crate) const FIONREAD: u32 = 0x541B;
#[cfg(target_os = "redox")]
pub(crate) const FIOASYNC: u32 = 0x5452;
pub(crate) const TIOCGETP: u32 = 0x7408;
pub(crate) const TIOCSETP: u32 = 0x7409;

/// The action for `request`, unless the C library's own `ioctl` already does the right thing.
pub(crate) fn action(request: u32) -> Option<Action> {
    use Action::{Flush, Get, Send, SendArgument, Set};
    const DTR: u32 = ModemLines::DTR.bits();
    Some(match request {
        // Hosted, `struct termios` is Linux's, and the runner translates it.
        #[cfg(target_os = "redox")]
        0x5402 => Set(Verb::Termios, libtermios::Termios::SIZE), // TCSETS
        #[cfg(target_os = "redox")]
        0x5403 => Set(Verb::TermiosDrain, libtermios::Termios::SIZE), // TCSETSW
        #[cfg(target_os = "redox")]
        0x5404 => Set(Verb::TermiosFlush, libtermios::Termios::SIZE), // TCSETSF
        // relibc has these four, but does not tell the daemon whether SIGTTOU is ignored or
        // blocked.
        #[cfg(target_os = "redox")]
        0x5409 => SendArgument(Verb::SendBreak), // TCSBRK
        #[cfg(target_os = "redox")]
        0x540A => SendArgument(Verb::Flow), // TCXONC
        #[cfg(target_os = "redox")]
        0x540B => SendArgument(Verb::Flush), // TCFLSH
        #[cfg(target_os = "redox")]
        0x5414 => Set(Verb::WindowSize, 8), // TIOCSWINSZ
        0x540C => Send(Verb::Exclusive, 1),    // TIOCEXCL
        0x540D => Send(Verb::Exclusive, 0),    // TIOCNXCL
        0x540E => SendArgument(Verb::Acquire), // TIOCSCTTY
        0x540F => Get(Verb::Foreground, INT),  // TIOCGPGRP
        0x5410 => Set(Verb::Foreground, INT),  // TIOCSPGRP
        0x5411 => Get(Verb::OutputCount, INT), // TIOCOUTQ
        0x5412 => Set(Verb::Inject, 1),        // TIOCSTI
        0x5415 => Get(Verb::Modem, INT),       // TIOCMGET
        0x5416 => Set(Verb::ModemRaise, INT),  // TIOCMBIS
        0x5417 => Set(Verb::ModemDrop, INT),   // TIOCMBIC
        0x5418 => Set(Verb::Modem, INT),       // TIOCMSET
        FIONREAD => Get(Verb::InputCount, INT),
        0x5420 => Set(Verb::Packet, INT),       // TIOCPKT
        0x5422 => Send(Verb::Release, 0),       // TIOCNOTTY
        0x5427 => Send(Verb::Break, 1),         // TIOCSBRK
        0x5428 => Send(Verb::Break, 0),         // TIOCCBRK
        0x5429 => Get(Verb::Session, INT),      // TIOCGSID
        0x5437 => Send(Verb::Revoke, 0),        // TIOCVHANGUP
        0x7400 => Get(Verb::Discipline, INT),   // TIOCGETD
        0x7401 => Set(Verb::Discipline, INT),   // TIOCSETD
        0x7402 => Send(Verb::HangUpOnClose, 0), // TIOCHPCL
        TIOCGETP => Get(Verb::Sgttyb, BSD_STRUCT_SIZE),
        TIOCSETP => Set(Verb::Sgttyb, BSD_STRUCT_SIZE),
        0x740A => Set(Verb::SgttybNow, BSD_STRUCT_SIZE), // TIOCSETN
        0x7410 => Flush,                                 // TIOCFLUSH
        0x7411 => Set(Verb::Tchars, BSD_STRUCT_SIZE),    // TIOCSETC
        0x7412 => Get(Verb::Tchars, BSD_STRUCT_SIZE),    // TIOCGETC
        0x746E => Send(Verb::Stop, 0),                   // TIOCSTART
        0x746F => Send(Verb::Stop, 1),                   // TIOCSTOP
        0x7474 => Get(Verb::Ltchars, BSD_STRUCT_SIZE),   // TIOCGLTC
        0x7475 => Set(Verb::Ltchars, BSD_STRUCT_SIZE),   // TIOCSLTC
        0x7478 => Send(Verb::ModemDrop, DTR),            // TIOCCDTR
        0x7479 => Send(Verb::ModemRaise, DTR),           // TIOCSDTR
        0x747C => Get(Verb::LocalMode, INT),             // TIOCLGET
        0x747D => Set(Verb::LocalMode, INT),             // TIOCLSET
        0x747E => Set(Verb::LocalModeDrop, INT),         // TIOCLBIC
        0x747F => Set(Verb::LocalModeRaise, INT),        // TIOCLBIS
        _ => return None,
    })
}
