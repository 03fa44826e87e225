//! The manual's links lead somewhere, and the files and functions that it names exist.

use std::fs;
use std::path::{Path, PathBuf};

/// The Markdown that the manual uses: fenced code, headings by `#`, inline links and code spans.
struct Page {
    /// The lines outside fenced code.
    prose: String,
}

impl Page {
    fn parse(text: &str) -> Self {
        let (mut prose, mut is_fenced) = (String::new(), false);
        for line in text.lines() {
            if line.trim_start().starts_with("```") {
                is_fenced = !is_fenced;
            } else if !is_fenced {
                prose.extend([line, "\n"]);
            }
        }
        Self { prose }
    }

    fn read(path: &Path) -> Self {
        Self::parse(&fs::read_to_string(path).unwrap())
    }

    /// The anchors that GitHub and GitLab give the headings. A repeated one gets a number.
    fn anchors(&self) -> Vec<String> {
        let mut anchors = Vec::new();
        for line in self.prose.lines().filter(|line| line.starts_with('#')) {
            let mut plain = line.trim_start_matches('#').trim().to_lowercase();
            plain.retain(|letter| letter.is_alphanumeric() || " -_".contains(letter));
            let plain = plain.replace(' ', "-");
            let (mut anchor, mut repeats) = (plain.clone(), 0);
            while anchors.contains(&anchor) {
                repeats += 1;
                anchor = format!("{plain}-{repeats}");
            }
            anchors.push(anchor);
        }
        anchors
    }

    /// Each link's label and target.
    fn links(&self) -> impl Iterator<Item = (&str, &str)> {
        self.prose.match_indices("](").filter_map(|(at, _)| {
            let (before, after) = (&self.prose[..at], &self.prose[at + 2..]);
            let line = before.rsplit('\n').next()?;
            let is_in_code = line.matches('`').count() % 2 == 1;
            let link = (before.rsplit('[').next()?, after.split(')').next()?);
            (!is_in_code).then_some(link)
        })
    }

    /// The words inside code spans.
    fn code_words(&self) -> impl Iterator<Item = &str> {
        let spans = |line| str::split(line, '`').skip(1).step_by(2);
        self.prose
            .lines()
            .flat_map(spans)
            .flat_map(str::split_whitespace)
    }
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The files under `directory`, without build output and the repository's own.
fn files_under(directory: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(directory).unwrap() {
        let path = entry.unwrap().path();
        if !path.is_dir() {
            files.push(path);
        } else if !path.ends_with("target") && !path.ends_with(".git") {
            files.extend(files_under(&path));
        }
    }
    files
}

fn pages_in_docs() -> Vec<PathBuf> {
    let mut pages = files_under(&root().join("docs"));
    pages.retain(|path| path.extension().is_some_and(|kind| kind == "md"));
    pages
}

/// What is wrong with a link on `page`, which is in `directory`.
///
/// A link to a Rust file whose label is one name in backquotes says that the file has that function.
fn check_link(page: &Page, directory: &Path, label: &str, target: &str) -> Option<String> {
    if target.contains("://") {
        return None;
    }
    let (name, anchor) = target.split_once('#').unwrap_or((target, ""));
    let file = directory.join(name);
    if !file.exists() {
        return Some(format!("there is no {name}"));
    }
    if !anchor.is_empty() {
        let anchors = match name {
            "" => page.anchors(),
            _ => Page::read(&file).anchors(),
        };
        if !anchors.iter().any(|known| known == anchor) {
            return Some(format!("there is no heading for {target}"));
        }
    }
    let function = label.strip_prefix('`')?.strip_suffix('`')?;
    let is_name = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'_';
    if name.ends_with(".rs") && function.bytes().all(is_name) {
        let source = fs::read_to_string(&file).unwrap();
        let defines = |next| source.contains(&format!("fn {function}{next}"));
        if !defines('(') && !defines('<') {
            return Some(format!("{name} has no function {function}"));
        }
    }
    None
}

/// What is wrong with a word of code, if it names a file of ours.
///
/// A path that starts with one of our top directories must exist as it stands. Any other name of
/// a Rust file must be the end of some file's path. Patterns, paths with the placeholder `NAME`,
/// and other projects' files, which are written `PROJECT:PATH`, are not checked.
fn check_name(word: &str, files: &[PathBuf]) -> Option<String> {
    if word.contains(['*', '{', ':']) || word.contains("NAME") {
        return None;
    }
    let is_ours = |top| !["", ".", "..", "target"].contains(&top) && root().join(top).is_dir();
    let exists = if word.split_once('/').is_some_and(|(top, _)| is_ours(top)) {
        root().join(word).exists()
    } else if word.ends_with(".rs") {
        files.iter().any(|file| file.ends_with(word))
    } else {
        true
    };
    (!exists).then(|| format!("there is no {word}"))
}

fn faults(page: &Page, directory: &Path, files: &[PathBuf]) -> Vec<String> {
    let links = page
        .links()
        .filter_map(|(label, target)| check_link(page, directory, label, target));
    let names = page.code_words().filter_map(|word| check_name(word, files));
    links.chain(names).collect()
}

#[test]
fn the_manual_names_only_what_exists() {
    let files = files_under(root());
    let mut pages = pages_in_docs();
    pages.extend(["README.md", "CONTRIBUTING.md"].map(|name| root().join(name)));
    let (mut report, mut links) = (Vec::new(), 0);
    for path in pages {
        let page = Page::read(&path);
        links += page.links().count();
        for fault in faults(&page, path.parent().unwrap(), &files) {
            report.push(format!("{}: {fault}", path.display()));
        }
    }
    assert!(report.is_empty(), "\n{}", report.join("\n"));
    assert!(links > 200, "only {links} links were found");
}

#[test]
fn the_readme_links_to_every_page() {
    let readme = Page::read(&root().join("README.md"));
    let mut unlisted = pages_in_docs();
    unlisted.retain(|page| {
        !readme
            .links()
            .any(|(_, target)| root().join(target) == *page)
    });
    assert!(unlisted.is_empty(), "{unlisted:#?}");
}

#[test]
fn each_kind_of_mistake_is_found() {
    let files = files_under(root());
    let check = |text| faults(&Page::parse(text), root(), &files);
    for mistake in [
        "[page](docs/absent.md)",
        "[heading](README.md#absent)",
        "# One\n[heading](#two)",
        "```\n# Comment\n```\n[heading](#comment)",
        "[`absent`](tests/docs.rs)",
        "see `tests/absent.rs`",
        "run `sh .ci/absent`",
        "see `absent.rs`",
    ] {
        assert_eq!(check(mistake).len(), 1, "{mistake}");
    }
    for sound in [
        "## `A`, b-c\n## `A`, b-c\n[one](#a-b-c) [two](#a-b-c-1)",
        "[`check_link`](tests/docs.rs) in [`docs.rs`](tests/docs.rs), not `a[0](b)`",
        "`recipes/NAME/etc/`, `kernel:src/absent.rs`, `/dev/tty`, `target/absent`",
    ] {
        assert_eq!(check(sound), [""; 0], "{sound}");
    }
}
