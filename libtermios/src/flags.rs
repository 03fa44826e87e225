//! The four flag words of `termios`.
//!
//! Flags that relibc defines have its values. The others take free bits, BSD's where possible.

use bitflags::bitflags;

bitflags! {
    /// `c_iflag`: what happens to bytes as they arrive.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct InputFlags: u32 {
        /// Ignore breaks.
        const IGNBRK = 0x1;
        /// A break flushes the queues and sends SIGINT.
        const BRKINT = 0x2;
        /// Drop bytes that arrive with a parity or framing error.
        const IGNPAR = 0x4;
        /// Pass errors on as `FF 00 byte`, and a true `FF` as `FF FF`.
        const PARMRK = 0x8;
        /// Heed parity errors.
        const INPCK = 0x10;
        /// Clear the eighth bit.
        const ISTRIP = 0x20;
        /// Turn NL into CR.
        const INLCR = 0x40;
        /// Drop CR.
        const IGNCR = 0x80;
        /// Turn CR into NL.
        const ICRNL = 0x100;
        /// STOP and START control output.
        const IXON = 0x200;
        /// Send STOP and START as the input queue fills and empties.
        const IXOFF = 0x400;
        /// Any character restarts stopped output.
        const IXANY = 0x800;
        /// Turn capitals into small letters. Needs IEXTEN.
        const IUCLC = 0x1000;
        /// Ring the bell for characters that a full line refuses.
        const IMAXBEL = 0x2000;
        /// Text is UTF-8: erase whole characters and know their widths.
        const IUTF8 = 0x4000;
    }
}

bitflags! {
    /// `c_oflag`: what happens to bytes on their way out. All need OPOST.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct OutputFlags: u32 {
        /// Process output.
        const OPOST = 0x1;
        /// Send NL as CR NL.
        const ONLCR = 0x2;
        /// Send small letters as capitals.
        const OLCUC = 0x4;
        /// Send CR as NL.
        const OCRNL = 0x8;
        /// Send no CR in the first column.
        const ONOCR = 0x10;
        /// The terminal's NL also returns the carriage.
        const ONLRET = 0x20;
        /// Delay with fill characters, not with a timer.
        const OFILL = 0x40;
        /// The fill character is DEL, not NUL.
        const OFDEL = 0x80;
        /// Newline delay of 0.1 s.
        const NL1 = 0x100;
        /// Newline delay that grows with the column.
        const NL2 = 0x200;
        /// Mask of the newline delay.
        const NLDLY = 0x300;
        /// Tab delay that grows with the distance.
        const TAB1 = 0x400;
        /// Tab delay of 0.1 s.
        const TAB2 = 0x800;
        /// Mask of the tab delay.
        const TABDLY = 0xC00;
        /// Send tabs as spaces. This is TAB3, a value of the tab delay.
        const XTABS = 0xC00;
        /// Carriage-return delay that pads short lines.
        const CR1 = 0x1000;
        /// Carriage-return delay of 0.1 s.
        const CR2 = 0x2000;
        /// Mask of the carriage-return delay. As a value it is CR3: 0.15 s.
        const CRDLY = 0x3000;
        /// Form-feed delay of 2 s.
        const FF1 = 0x4000;
        /// Backspace delay of 0.05 s.
        const BS1 = 0x8000;
        /// Vertical-tab delay of 2 s.
        const VT1 = 0x1_0000;
        /// Drop `^D`.
        const ONOEOT = 0x2_0000;
        /// Send `~` as a backquote, for Hazeltine terminals.
        const OTILDE = 0x4_0000;
        /// Suspend output processing without forgetting OPOST.
        const OLITOUT = 0x8_0000;
    }
}

bitflags! {
    /// `c_cflag`: the hardware. Its speeds are reached through [`Termios`](crate::Termios).
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct ControlFlags: u32 {
        /// Mask of the output speed's code.
        const CBAUD = 0x1F;
        /// Six bits a character. Five is no bit of CSIZE.
        const CS6 = 0x100;
        /// Seven bits a character.
        const CS7 = 0x200;
        /// Eight bits a character.
        const CS8 = 0x300;
        /// Mask of the character size.
        const CSIZE = 0x300;
        /// Two stop bits.
        const CSTOPB = 0x400;
        /// The receiver is on.
        const CREAD = 0x800;
        /// Send and expect a parity bit.
        const PARENB = 0x1000;
        /// Parity is odd.
        const PARODD = 0x2000;
        /// Drop the modem lines on the last close.
        const HUPCL = 0x4000;
        /// Ignore the carrier.
        const CLOCAL = 0x8000;
        /// Send only while CTS is up.
        const CCTS_OFLOW = 0x1_0000;
        /// Drop RTS while the input queue is nearly full.
        const CRTS_IFLOW = 0x2_0000;
        /// RTS/CTS flow control, both ways.
        const CRTSCTS = 0x3_0000;
        /// Drop DTR while the input queue is nearly full.
        const CDTR_IFLOW = 0x4_0000;
        /// Losing the carrier stops output, and does not hang up.
        const MDMBUF = 0x10_0000;
        /// The parity bit is fixed: 1 with PARODD, else 0.
        const CMSPAR = 0x20_0000;
        /// Losing the carrier does not hang up.
        const NOHANG = 0x40_0000;
        /// Mask of the input speed's code. Zero means the output speed.
        const CIBAUD = 0x1F00_0000;
    }
}

bitflags! {
    /// `c_lflag`: editing, echo and signals.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub struct LocalFlags: u32 {
        /// KILL erases the line from the screen. Needs an erase style.
        const ECHOKE = 0x1;
        /// Erase by backspace, space, backspace.
        const ECHOE = 0x2;
        /// Echo a newline after KILL.
        const ECHOK = 0x4;
        /// Echo input.
        const ECHO = 0x8;
        /// Echo NL in canonical mode even without ECHO.
        const ECHONL = 0x10;
        /// Erase by printing the erased characters between `\` and `/`.
        const ECHOPRT = 0x20;
        /// Echo control characters as `^X`.
        const ECHOCTL = 0x40;
        /// INTR, QUIT and SUSP send signals.
        const ISIG = 0x80;
        /// Collect and edit input a line at a time.
        const ICANON = 0x100;
        /// WERASE, REPRINT, LNEXT, DISCARD, DSUSP and EOL2 work.
        const IEXTEN = 0x400;
        /// The far end edits, echoes and signals; input passes as it is.
        const EXTPROC = 0x800;
        /// With ICANON, capitals are shown and typed after a backslash.
        const XCASE = 0x1000;
        /// Erase by backspace alone.
        const ECHOBS = 0x2000;
        /// Background writers get SIGTTOU.
        const TOSTOP = 0x40_0000;
        /// Output is being discarded.
        const FLUSHO = 0x80_0000;
        /// Type the unfinished input again at the next read or key.
        const PENDIN = 0x2000_0000;
        /// Signal characters do not flush the queues.
        const NOFLSH = 0x8000_0000;
    }
}
