//! The controls and sequences, by the names that ECMA-48, DEC and xterm give them.

/// A sequence's private marker, intermediates and final byte, as one number to match on.
pub(super) type Name = u32;

pub(super) const fn of(mut intermediates: &[u8], action: u8) -> Name {
    let mut name = 0;
    while let [first, rest @ ..] = intermediates {
        name = name << 8 | *first as Name;
        intermediates = rest;
    }
    name << 8 | action as Name
}

const fn name(text: &str) -> Name {
    let (action, intermediates) = text.as_bytes().split_last().unwrap();
    of(intermediates, *action)
}

// Controls.
pub(super) const BEL: u8 = 0x07;
pub(super) const BS: u8 = 0x08;
pub(super) const HT: u8 = 0x09;
pub(super) const LF: u8 = 0x0a;
pub(super) const VT: u8 = 0x0b;
pub(super) const FF: u8 = 0x0c;
pub(super) const CR: u8 = 0x0d;
pub(super) const SO: u8 = 0x0e;
pub(super) const SI: u8 = 0x0f;

// After ESC.
pub(super) const DECBI: Name = name("6");
pub(super) const DECSC: Name = name("7");
pub(super) const DECRC: Name = name("8");
pub(super) const DECFI: Name = name("9");
pub(super) const DECKPAM: Name = name("=");
pub(super) const DECKPNM: Name = name(">");
pub(super) const IND: Name = name("D");
pub(super) const NEL: Name = name("E");
pub(super) const HTS: Name = name("H");
pub(super) const RI: Name = name("M");
pub(super) const SS2: Name = name("N");
pub(super) const SS3: Name = name("O");
pub(super) const SPA: Name = name("V");
pub(super) const EPA: Name = name("W");
pub(super) const DECID: Name = name("Z");
pub(super) const RIS: Name = name("c");
pub(super) const MEMORY_LOCK: Name = name("l");
pub(super) const MEMORY_UNLOCK: Name = name("m");
pub(super) const LS2: Name = name("n");
pub(super) const LS3: Name = name("o");
pub(super) const DECDHL_TOP: Name = name("#3");
pub(super) const DECDHL_BOTTOM: Name = name("#4");
pub(super) const DECSWL: Name = name("#5");
pub(super) const DECDWL: Name = name("#6");
pub(super) const DECALN: Name = name("#8");

// After CSI.
pub(super) const ICH: Name = name("@");
pub(super) const CUU: Name = name("A");
pub(super) const CUD: Name = name("B");
pub(super) const CUF: Name = name("C");
pub(super) const CUB: Name = name("D");
pub(super) const CNL: Name = name("E");
pub(super) const CPL: Name = name("F");
pub(super) const CHA: Name = name("G");
pub(super) const CUP: Name = name("H");
pub(super) const CHT: Name = name("I");
pub(super) const ED: Name = name("J");
pub(super) const EL: Name = name("K");
pub(super) const IL: Name = name("L");
pub(super) const DL: Name = name("M");
pub(super) const DCH: Name = name("P");
pub(super) const SU: Name = name("S");
pub(super) const SD: Name = name("T");
pub(super) const ECH: Name = name("X");
pub(super) const CBT: Name = name("Z");
pub(super) const HPA: Name = name("`");
pub(super) const HPR: Name = name("a");
pub(super) const REP: Name = name("b");
pub(super) const DA1: Name = name("c");
pub(super) const VPA: Name = name("d");
pub(super) const VPR: Name = name("e");
pub(super) const HVP: Name = name("f");
pub(super) const TBC: Name = name("g");
pub(super) const SM: Name = name("h");
pub(super) const RM: Name = name("l");
pub(super) const SGR: Name = name("m");
pub(super) const DSR: Name = name("n");
pub(super) const DECSTBM: Name = name("r");
pub(super) const DECSLRM: Name = name("s");
pub(super) const SCOSC: Name = name("s");
pub(super) const XTWINOPS: Name = name("t");
pub(super) const SCORC: Name = name("u");
pub(super) const SL: Name = name(" @");
pub(super) const SR: Name = name(" A");
pub(super) const DECSCUSR: Name = name(" q");
pub(super) const DECSTR: Name = name("!p");
pub(super) const DECSCL: Name = name("\"p");
pub(super) const DECSCA: Name = name("\"q");
pub(super) const DECRQM: Name = name("$p");
pub(super) const DECCARA: Name = name("$r");
pub(super) const DECRARA: Name = name("$t");
pub(super) const DECCRA: Name = name("$v");
pub(super) const DECRQPSR: Name = name("$w");
pub(super) const DECFRA: Name = name("$x");
pub(super) const DECERA: Name = name("$z");
pub(super) const DECSERA: Name = name("${");
pub(super) const DECSCPP: Name = name("$|");
pub(super) const DECIC: Name = name("'}");
pub(super) const DECDC: Name = name("'~");
pub(super) const DECSACE: Name = name("*x");
pub(super) const DECSNLS: Name = name("*|");
pub(super) const DECSLPP: Name = name("t");
pub(super) const DA3: Name = name("=c");
pub(super) const DA2: Name = name(">c");
pub(super) const DECSED: Name = name("?J");
pub(super) const DECSEL: Name = name("?K");
pub(super) const DECST8C: Name = name("?W");
pub(super) const DECSET: Name = name("?h");
pub(super) const DECRST: Name = name("?l");
pub(super) const DECDSR: Name = name("?n");
pub(super) const XTRESTORE: Name = name("?r");
pub(super) const XTSAVE: Name = name("?s");
pub(super) const DECRQM_PRIVATE: Name = name("?$p");
