//! How the suite's daemons encode this crate's types, to restore them after a crash.
//!
//! The encoding is private to one build. It is no stable interface and no stored format.

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::Termios;
use crate::control::ModemLines;
use crate::discipline::Notices;

/// Bytes that are encoded in one piece. serde would otherwise take them one at a time.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Bytes<'a>(pub &'a [u8]);

impl Serialize for Bytes<'_> {
    #[inline]
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(self.0)
    }
}

impl Serialize for Termios {
    #[inline]
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&self.to_bytes())
    }
}

impl<'de> Deserialize<'de> for Termios {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Bytes(bytes) = Bytes::deserialize(deserializer)?;
        let bytes = bytes.try_into().map_err(D::Error::custom)?;
        Ok(Self::from_bytes(bytes))
    }
}

/// Has each of these `bitflags` types encoded as its bits.
#[doc(hidden)]
#[macro_export]
macro_rules! save_as_bits {
    ($($flags:ty),*) => {$(
        impl serde::Serialize for $flags {
            #[inline]
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serde::Serialize::serialize(&self.bits(), serializer)
            }
        }

        impl<'de> serde::Deserialize<'de> for $flags {
            fn deserialize<D: serde::Deserializer<'de>>(decoder: D) -> Result<Self, D::Error> {
                serde::Deserialize::deserialize(decoder).map(Self::from_bits_retain)
            }
        }
    )*};
}

save_as_bits!(ModemLines, Notices);
