//! Edits a directory of init units.

use super::tree::{Entry, Tree, join};

/// Whether a unit starts `program`.
pub(super) fn runs(unit: &str, program: &str) -> bool {
    let command = format!("cmd = \"{program}\"");
    unit.lines().any(|line| line == command)
}

/// A unit that others may still depend on, and that init never starts.
pub(super) fn disabled(unit: &str) -> String {
    const CONDITION: &str = "condition_architecture";
    let others = unit.lines().filter(|line| !line.starts_with(CONDITION));
    let text: String = others.flat_map(|line| [line, "\n"]).collect();
    text.replace("[unit]\n", &format!("[unit]\n{CONDITION} = []\n"))
}

/// Removes the units that run `program`, and other units' dependencies on them, except those on a
/// name in `replaced`.
pub(super) fn remove(files: &mut Tree, directory: &str, program: &str, replaced: &Tree) {
    let mut units: Vec<(String, String)> = files
        .children(directory)
        .map(|(name, unit)| {
            (
                name.to_owned(),
                String::from_utf8_lossy(&unit.data).into_owned(),
            )
        })
        .collect();
    let removed: Vec<_> = units
        .extract_if(.., |(_, text)| runs(text, program))
        .map(|(name, _)| join(directory, &name))
        .collect();

    for path in removed {
        files.remove(&path);
        if replaced.get(&path).is_some() {
            continue;
        }
        let quoted = format!("\"{}\"", &path[directory.len() + 1..]);
        for (name, text) in &mut units {
            if text.contains(&quoted) {
                *text = text.replace(&format!("{quoted},"), "").replace(&quoted, "");
                files.insert(&join(directory, name), Entry::text(&text));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn target_after_removal(replaced: &Tree) -> Entry {
        let mut files = Tree::default();
        files.insert("d/a.service", Entry::text("cmd = \"a\"\n"));
        files.insert("d/ab.service", Entry::text("cmd = \"ab\"\n"));
        files.insert(
            "d/all.target",
            Entry::text(r#"["a.service", "ab.service"]"#),
        );
        remove(&mut files, "d", "a", replaced);
        assert!(files.get("d/a.service").is_none());
        assert!(files.get("d/ab.service").is_some());
        files.get("d/all.target").unwrap().clone()
    }

    #[test]
    fn dependencies_go_with_the_unit() {
        let target = target_after_removal(&Tree::default());
        assert_eq!(target, Entry::text(r#"[ "ab.service"]"#));
    }

    #[test]
    fn dependencies_stay_for_a_replacement() {
        let mut replaced = Tree::default();
        replaced.insert("d/a.service", Entry::text(""));
        let target = target_after_removal(&replaced);
        assert_eq!(target, Entry::text(r#"["a.service", "ab.service"]"#));
    }
}
