//! The names of the deliberate differences.

macro_rules! differences {
    ($($name:ident = $subject:literal,)*) => {
        /// The rows of docs/differences.md that a script can meet.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Difference {
            $($name,)*
        }

        impl Difference {
            pub const ALL: [Self; [$($subject),*].len()] = [$(Self::$name,)*];

            /// The row's first column.
            pub fn subject(self) -> &'static str {
                match self {
                    $(Self::$name => $subject,)*
                }
            }
        }
    };
}

differences! {
    EraseAfterOutput = "Erase after other output",
    WordErase = "WERASE",
    ErasingACharacter = "Erasing a character",
    ErasingATab = "Erasing a tab",
    Kill = "KILL",
    LineControlEcho = "Echo of CR, NL and tab under ECHOCTL",
    Extensions = "LNEXT, REPRINT, DISCARD",
    PrintedErasure = "ECHOPRT",
    Toggle = "START equal to STOP",
    StoppedOutput = "Stopped output on a pty",
    FlushedOutput = "Flushing a pty's output",
    Column = "The column, for XTABS and ONOCR",
    LetterCase = "OLCUC and IUCLC",
}
