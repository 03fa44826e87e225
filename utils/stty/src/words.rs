//! The names of flags and characters, and the combinations of them.

use libtermios::{
    Control, ControlFlags as C, InputFlags as I, LocalFlags as L, OutputFlags as O, Termios,
};

/// One of the four flag words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Field {
    Control,
    Input,
    Output,
    Local,
}

impl Field {
    pub(crate) fn get(self, termios: &Termios) -> u32 {
        match self {
            Self::Control => termios.control.bits(),
            Self::Input => termios.input.bits(),
            Self::Output => termios.output.bits(),
            Self::Local => termios.local.bits(),
        }
    }

    pub(crate) fn set(self, termios: &mut Termios, bits: u32) {
        match self {
            Self::Control => termios.control = C::from_bits_retain(bits),
            Self::Input => termios.input = I::from_bits_retain(bits),
            Self::Output => termios.output = O::from_bits_retain(bits),
            Self::Local => termios.local = L::from_bits_retain(bits),
        }
    }
}

/// A switch such as `echo`, or one value of a choice such as `cs8`.
#[derive(Debug)]
pub(crate) struct Flag {
    pub(crate) name: &'static str,
    pub(crate) field: Field,
    mask: u32,
    bits: u32,
    /// Whether `-name` is a word too.
    pub(crate) is_switch: bool,
}

impl Flag {
    pub(crate) fn is_on(&self, termios: &Termios) -> bool {
        self.field.get(termios) & self.mask == self.bits
    }

    pub(crate) fn set(&self, termios: &mut Termios, on: bool) {
        let others = self.field.get(termios) & !self.mask;
        self.field
            .set(termios, if on { others | self.bits } else { others });
    }
}

macro_rules! flags {
    ($($field:ident $type:ident { $($name:literal $mask:ident $(= $value:literal)?,)* })*) => {
        /// Every flag, in the order of `stty -a`.
        pub(crate) const FLAGS: &[Flag] = &[
            $($(flags!(@one $field $name $type::$mask.bits() $(, $value)?),)*)*
        ];
    };
    (@one $field:ident $name:literal $mask:expr) => {
        Flag { name: $name, field: Field::$field, mask: $mask, bits: $mask, is_switch: true }
    };
    (@one $field:ident $name:literal $mask:expr, $value:literal) => {
        Flag {
            name: $name,
            field: Field::$field,
            mask: $mask,
            bits: $value << $mask.trailing_zeros(),
            is_switch: false,
        }
    };
}

flags! {
    Control C {
        "parenb" PARENB, "parodd" PARODD, "cmspar" CMSPAR,
        "cs5" CSIZE = 0, "cs6" CSIZE = 1, "cs7" CSIZE = 2, "cs8" CSIZE = 3,
        "hupcl" HUPCL, "cstopb" CSTOPB, "cread" CREAD, "clocal" CLOCAL, "crtscts" CRTSCTS,
        "ctsflow" CCTS_OFLOW, "rtsflow" CRTS_IFLOW, "dtrflow" CDTR_IFLOW,
        "mdmbuf" MDMBUF, "nohang" NOHANG,
    }
    Input I {
        "ignbrk" IGNBRK, "brkint" BRKINT, "ignpar" IGNPAR, "parmrk" PARMRK, "inpck" INPCK,
        "istrip" ISTRIP, "inlcr" INLCR, "igncr" IGNCR, "icrnl" ICRNL, "ixon" IXON,
        "ixoff" IXOFF, "iuclc" IUCLC, "ixany" IXANY, "imaxbel" IMAXBEL, "iutf8" IUTF8,
    }
    Output O {
        "opost" OPOST, "olcuc" OLCUC, "ocrnl" OCRNL, "onlcr" ONLCR, "onocr" ONOCR,
        "onlret" ONLRET, "ofill" OFILL, "ofdel" OFDEL,
        "nl0" NLDLY = 0, "nl1" NLDLY = 1, "nl2" NLDLY = 2, "nl3" NLDLY = 3,
        "cr0" CRDLY = 0, "cr1" CRDLY = 1, "cr2" CRDLY = 2, "cr3" CRDLY = 3,
        "tab0" TABDLY = 0, "tab1" TABDLY = 1, "tab2" TABDLY = 2, "tab3" TABDLY = 3,
        "bs0" BS1 = 0, "bs1" BS1 = 1, "vt0" VT1 = 0, "vt1" VT1 = 1, "ff0" FF1 = 0, "ff1" FF1 = 1,
        "onoeot" ONOEOT, "tilde" OTILDE, "olitout" OLITOUT,
    }
    Local L {
        "isig" ISIG, "icanon" ICANON, "iexten" IEXTEN, "echo" ECHO, "echoe" ECHOE,
        "echok" ECHOK, "echonl" ECHONL, "noflsh" NOFLSH, "xcase" XCASE, "tostop" TOSTOP,
        "echoprt" ECHOPRT, "echoctl" ECHOCTL, "echoke" ECHOKE, "flusho" FLUSHO,
        "extproc" EXTPROC, "crtbs" ECHOBS, "pendin" PENDIN,
    }
}

/// Every special character, in the order of `stty -a`.
pub(crate) const CHARACTERS: [(&str, Control); 16] = [
    ("intr", Control::Interrupt),
    ("quit", Control::Quit),
    ("erase", Control::Erase),
    ("kill", Control::Kill),
    ("eof", Control::Eof),
    ("eol", Control::Eol),
    ("eol2", Control::Eol2),
    ("swtch", Control::Switch),
    ("start", Control::Start),
    ("stop", Control::Stop),
    ("susp", Control::Suspend),
    ("dsusp", Control::DelayedSuspend),
    ("rprnt", Control::Reprint),
    ("werase", Control::WordErase),
    ("lnext", Control::LiteralNext),
    ("discard", Control::Discard),
];

/// The two numbers that are kept among the characters.
pub(crate) const COUNTS: [(&str, Control); 2] = [("min", Control::Min), ("time", Control::Time)];

/// The usual name for a word that has several.
pub(crate) fn usual_name(name: &str) -> &str {
    match name {
        "hup" => "hupcl",
        "tandem" => "ixoff",
        "crterase" => "echoe",
        "crtkill" => "echoke",
        "ctlecho" => "echoctl",
        "prterase" => "echoprt",
        "docts" => "ctsflow",
        "dodtr" => "dtrflow",
        "parity" => "evenp",
        "LCASE" => "lcase",
        "reprint" => "rprnt",
        "flush" => "discard",
        "brk" => "eol",
        "columns" => "cols",
        other => other,
    }
}

/// The words that a combination stands for. `on` is false after a minus sign.
pub(crate) fn combination(name: &str, on: bool) -> Option<&'static str> {
    Some(match (name, on) {
        ("sane", true) => {
            "cread -ignbrk brkint -inlcr -igncr icrnl -ixoff -iuclc -ixany imaxbel -iutf8 \
             opost -olcuc -ocrnl onlcr -onocr -onlret -ofill -ofdel nl0 cr0 tab0 bs0 vt0 ff0 \
             -onoeot -tilde -olitout isig icanon iexten echo echoe echok -echonl -noflsh -xcase \
             -tostop -echoprt echoctl echoke -flusho -extproc -crtbs -pendin \
             intr ^C quit ^\\ erase ^? kill ^U eof ^D eol ^- eol2 ^- swtch ^- start ^Q stop ^S \
             susp ^Z dsusp ^- rprnt ^R werase ^W lnext ^V discard ^O min 1 time 0"
        }
        ("raw", true) | ("cooked", false) => {
            "-ignbrk -brkint -ignpar -parmrk -inpck -istrip -inlcr -igncr -icrnl -ixon -ixoff \
             -iuclc -ixany -imaxbel -iutf8 -opost -isig -icanon -xcase min 1 time 0"
        }
        ("cooked", true) | ("raw", false) => "brkint ignpar istrip icrnl ixon opost isig icanon",
        ("cbreak", true) => "-icanon",
        ("cbreak", false) => "icanon",
        ("nl", true) => "-icrnl -onlcr",
        ("nl", false) => "icrnl -inlcr -igncr onlcr -ocrnl -onlret",
        ("ek", true) => "erase ^? kill ^U",
        ("tabs", true) | ("xtabs" | "oxtabs", false) => "tab0",
        ("tabs", false) | ("xtabs" | "oxtabs", true) => "tab3",
        ("evenp", true) => "parenb -parodd cs7",
        ("oddp", true) => "parenb parodd cs7",
        ("evenp" | "oddp", false) => "-parenb cs8",
        ("pass8", true) => "-parenb -istrip cs8",
        ("pass8", false) => "parenb istrip cs7",
        ("litout", true) => "pass8 -opost",
        ("litout", false) => "-pass8 opost",
        ("lcase", true) => "xcase iuclc olcuc",
        ("lcase", false) => "-xcase -iuclc -olcuc",
        ("decctlq", true) => "-ixany",
        ("decctlq", false) => "ixany",
        ("crt", true) => "echoe echoctl echoke",
        ("newcrt", true) => "crt crtbs -echoprt",
        ("dec", true) => "crt -ixany intr ^C ek",
        ("minix", true) => {
            "intr ^? quit ^\\ erase ^H kill ^U eof ^D eol ^- start ^Q stop ^S susp ^Z dsusp ^- \
             rprnt ^R lnext ^V discard ^O"
        }
        ("bsd", true) => "minix dsusp ^Y werase ^W",
        _ => return None,
    })
}
