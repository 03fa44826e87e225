//! The mode flags, each tied to its field of `termios`.

use libc::tcflag_t;

use crate::sys::Termios;

/// One flag, or one value of a multi-bit field.
#[derive(Clone, Copy)]
pub enum Flag {
    Input(tcflag_t),
    Output(tcflag_t),
    Local(tcflag_t),
}

impl Flag {
    fn field(self, attributes: &mut Termios) -> (&mut tcflag_t, tcflag_t) {
        match self {
            Self::Input(bits) => (&mut attributes.c_iflag, bits),
            Self::Output(bits) => (&mut attributes.c_oflag, bits),
            Self::Local(bits) => (&mut attributes.c_lflag, bits),
        }
    }

    pub fn set(self, attributes: &mut Termios, on: bool) {
        let (field, bits) = self.field(attributes);
        *field = if on { *field | bits } else { *field & !bits };
    }

    pub fn is_set(self, mut attributes: Termios) -> bool {
        let (field, bits) = self.field(&mut attributes);
        *field & bits == bits
    }
}

/// Flags that both C libraries have.
macro_rules! standard {
    ($field:ident: $($name:ident)*) => {
        $(pub const $name: Flag = Flag::$field(libc::$name as tcflag_t);)*
    };
}

/// Flags that Redox's C library lacks, and that have libtermios's values there.
macro_rules! extended {
    ($field:ident, $type:ident: $($name:ident)*) => {$(
        #[cfg(not(target_os = "redox"))]
        pub const $name: Flag = Flag::$field(libc::$name);
        #[cfg(target_os = "redox")]
        pub const $name: Flag = Flag::$field(libtermios::$type::$name.bits());
    )*};
}

standard!(Input: ICRNL IGNCR INLCR ISTRIP IXON IXOFF PARMRK INPCK IGNPAR IGNBRK BRKINT);
standard!(Output: OPOST ONLCR OCRNL ONOCR ONLRET OLCUC OFILL OFDEL);
standard!(Local: ISIG ICANON IEXTEN NOFLSH TOSTOP ECHO ECHOE ECHOK ECHONL);
extended!(Input, InputFlags: IXANY IMAXBEL IUTF8);
extended!(Output, OutputFlags: XTABS NL1);
extended!(Local, LocalFlags: ECHOCTL ECHOKE ECHOPRT FLUSHO PENDIN XCASE);
