//! The names of the deliberate differences.

/// The rows of docs/differences.md that a script can meet.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Difference {
    EraseAfterOutput,
    WordErase,
    ErasingACharacter,
    ErasingATab,
    Kill,
    LineControlEcho,
    Extensions,
    PrintedErasure,
    Toggle,
    StoppedOutput,
    FlushedOutput,
    Column,
    LetterCase,
}

use Difference::*;

impl Difference {
    pub const ALL: [Self; 13] = [
        EraseAfterOutput,
        WordErase,
        ErasingACharacter,
        ErasingATab,
        Kill,
        LineControlEcho,
        Extensions,
        PrintedErasure,
        Toggle,
        StoppedOutput,
        FlushedOutput,
        Column,
        LetterCase,
    ];

    /// The row's first column.
    pub fn subject(self) -> &'static str {
        match self {
            EraseAfterOutput => "Erase after other output",
            WordErase => "WERASE",
            ErasingACharacter => "Erasing a character",
            ErasingATab => "Erasing a tab",
            Kill => "KILL",
            LineControlEcho => "Echo of CR, NL and tab under ECHOCTL",
            Extensions => "LNEXT, REPRINT, DISCARD",
            PrintedErasure => "ECHOPRT",
            Toggle => "START equal to STOP",
            StoppedOutput => "Stopped output on a pty",
            FlushedOutput => "Flushing a pty's output",
            Column => "The column, for XTABS and ONOCR",
            LetterCase => "OLCUC and IUCLC",
        }
    }
}
