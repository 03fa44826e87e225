//! The docs' links lead somewhere, and the tests that they name exist.

use std::fs;
use std::path::Path;

#[test]
fn links_lead_to_files_and_to_the_tests_that_they_name() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let docs = fs::read_dir(root.join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let pages = docs.filter(|path| path.extension().is_some_and(|kind| kind == "md"));
    let mut tests = 0;
    for page in pages.chain([root.join("README.md")]) {
        let text = fs::read_to_string(&page).unwrap();
        for (at, _) in text.match_indices("](") {
            let label = text[..at].rsplit('[').next().unwrap().trim_matches('`');
            let target = text[at + 2..].split([')', '#']).next().unwrap();
            let file = page.parent().unwrap().join(target);
            assert!(
                target.contains("://") || file.exists(),
                "{}: no {target}",
                page.display()
            );
            if target.ends_with(".rs") {
                let source = fs::read_to_string(&file).unwrap();
                assert!(
                    source.contains(&format!("fn {label}(")),
                    "{target} has no test {label}"
                );
                tests += 1;
            }
        }
    }
    assert!(tests > 100, "only {tests} tests are named");
}
