//! Terminal attributes, the line discipline and job control.
#![no_std]
