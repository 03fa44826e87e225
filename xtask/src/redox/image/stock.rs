//! Stands in for the part of Redox's own configurations that ours must override or live beside.

use super::tree::{Entry, Tree, join};
use super::{Configuration, ROOT_UNITS};

/// How Redox's init is told to start its consoles.
#[derive(Clone, Copy, Debug)]
pub enum Layout {
    /// The one script of July 2026.
    Script,
    /// The later target, with a unit for each getty.
    Target,
}

const ORBITAL: &str = "usr/bin/orbital";

const DEBUG_GETTY: &str = r#"[unit]
requires_weak = ["00_ptyd.service"]
[service]
cmd = "getty"
args = ["/scheme/debug/no-preserve", "-J"]
type = "oneshot_async"
"#;

pub(super) fn configure(root: &mut Tree, configuration: Configuration, layout: Layout) {
    let has_orbital = root.get(ORBITAL).is_some();
    let has_launcher = root.get("usr/bin/orblogin").is_some();
    let mut unit = |name, text: &str| root.insert(&join(ROOT_UNITS, name), Entry::text(text));
    let switch = match configuration {
        Configuration::Text => "inputd -A 2\n",
        Configuration::Desktop if has_orbital => {
            let login = if has_launcher {
                "orblogin launcher"
            } else {
                "true"
            };
            let script = format!("requires_weak 10_net.target\nnowait VT=3 orbital {login}\n");
            unit("20_orbital", &script);
            ""
        }
        Configuration::Desktop => "",
    };
    match layout {
        Layout::Script => {
            let gettys = "nowait getty 2\nnowait getty /scheme/debug/no-preserve -J\n";
            let script = format!("requires_weak 10_net.target\n{switch}{gettys}");
            unit("30_console", &script);
        }
        // This init would start a template by itself, so the two instances are left out. If the
        // target were not overridden, it would complain that they are missing.
        Layout::Target => {
            let target = |needs| format!("[unit]\nrequires_weak = [{needs}]\n");
            let base = r#""00_tmp", "00_ptyd.service", "00_pcid-spawner.service""#;
            unit("00_base.target", &target(base));
            let logins = r#""00_base.target", "30_getty_debug.service", "getty@2.service""#;
            unit("30_console.target", &target(logins));
            unit("30_getty_debug.service", DEBUG_GETTY);
            let script = format!("requires_weak 30_console.target\n{switch}");
            unit("30_console_switch", &script);
            root.remove(&join(ROOT_UNITS, "00_fbcond.service"));
        }
    }
}
