//! The command line.

use seriald::internals::Config;

#[test]
fn a_bad_argument_is_named_with_its_cause() {
    for (argument, message) in [
        ("tty01", r#""tty01": expected LINE=DEVICE"#),
        ("tty04=none", "the lines are tty00 to tty03"),
        ("tty01=0x60", "a port from 0x100 to 0xfff8"),
        ("tty01=760", "a port from 0x100 to 0xfff8"),
        ("tty01=0x2f8,irq=16", "irq must be from 3 to 15"),
        ("tty01=0x2f8,top=0", "top must be a speed in baud"),
        ("tty01=0x2f8,fast", "the options are irq=N and top=SPEED"),
        ("tty00=debug", "this kernel has no serial console"),
        ("tty03=0x2fc", "tty01 and tty03 cannot share a port"),
        ("tty03=0x2e8,irq=5", "tty02 and tty03 cannot share an IRQ"),
    ] {
        let error = Config::new(None, &[argument]).unwrap_err();
        assert!(error.ends_with(message), "{argument}: {error}");
    }
    assert!(Config::new(None, &["tty03=0x3e8,irq=5,top=921600", "tty02=none"]).is_ok());
}
