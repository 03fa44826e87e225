//! Compiled XKB keymaps, and making their text from an xkeyboard-config directory.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use kbvm::lookup::LookupTable;
use kbvm::state_machine::StateMachine;
use kbvm::xkb::compose::ComposeTable;
use kbvm::xkb::diagnostic::DiagnosticKind::{FileNotFound, FileOpenFailed, FileReadFailed};
use kbvm::xkb::diagnostic::{Diagnostic, Severity};
use kbvm::xkb::rmlvo::Group;
use kbvm::xkb::{Context, ContextBuilder};

use crate::Layout;
use crate::empty_levels::{self, EmptyLevels};

/// The longest text of a keymap or of a Compose table.
const MAX_TEXT: usize = 1 << 20;
/// As many as XKB's rules provide for.
pub(crate) const MAX_GROUPS: u32 = 4;

/// Looks at no file and no environment variable but those it is given.
fn context() -> ContextBuilder {
    let mut builder = Context::builder();
    builder.clear();
    builder.enable_default_includes(false);
    builder.enable_environment(false);
    builder
}

/// For text that must be complete in itself.
fn closed_context() -> Context {
    let mut builder = context();
    builder.max_includes(0);
    builder.build()
}

/// What each key does.
#[derive(Clone)]
pub struct Keymap {
    pub(crate) machine: Arc<StateMachine>,
    pub(crate) symbols: Arc<LookupTable>,
}

impl Keymap {
    /// Reads a whole keymap, as [`Names::compile`] writes it.
    pub fn parse(text: &[u8]) -> Result<Self, String> {
        if text.len() > MAX_TEXT {
            return Err("a keymap is limited to 1 MiB".into());
        }
        let keymap = closed_context().keymap_from_bytes(Vec::new(), None, text);
        let builder = keymap.map_err(|error| error.to_string())?.to_builder();
        Ok(Self {
            machine: builder.build_state_machine().into(),
            symbols: builder.build_lookup_table().into(),
        })
    }

    pub(crate) fn built_in(layout: &Layout) -> Self {
        Self::parse(layout.source().as_bytes()).expect("the built-in layouts are valid")
    }
}

/// What sequences of keys stand for.
#[derive(Clone)]
pub struct Compose(pub(crate) Arc<ComposeTable>);

impl Compose {
    /// Reads a whole table, as [`compile`](Self::compile) writes it.
    pub fn parse(text: &[u8]) -> Result<Self, String> {
        if text.len() > MAX_TEXT {
            return Err("a Compose table is limited to 1 MiB".into());
        }
        let context = closed_context();
        let mut builder = context.compose_table_builder();
        builder.buffer(text);
        let table = builder
            .build(Vec::new())
            .filter(|table| table.iter().next().is_some());
        Ok(Self(
            table.ok_or("there is no Compose sequence in it")?.into(),
        ))
    }

    /// The text of a Compose file and all that it includes.
    pub fn compile(path: &Path) -> Result<String, String> {
        fs::File::open(path).map_err(|error| error.to_string())?;
        let context = context().build();
        let mut builder = context.compose_table_builder();
        builder.locale("en_US.UTF-8");
        builder.file(path);
        let mut errors = Vec::new();
        let table = builder.build((&mut errors, Severity::Error));
        first_error(&errors)?;
        Ok(table.ok_or("it cannot be read")?.format().to_string())
    }
}

fn first_error(errors: &[Diagnostic]) -> Result<(), String> {
    errors
        .first()
        .map_or(Ok(()), |error| Err(error.to_string()))
}

/// A keymap by the names that `setxkbmap` takes. Lists are separated by commas.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Names {
    /// xkeyboard-config's directory.
    pub directory: PathBuf,
    /// Such as `pc105` or `abnt2`.
    pub model: String,
    /// Such as `us,ru`.
    pub layout: String,
    /// One for each layout, such as `,phonetic`.
    pub variant: String,
    /// Such as `grp:alt_shift_toggle,compose:menu`.
    pub options: String,
}

impl Default for Names {
    fn default() -> Self {
        Self {
            directory: "/usr/share/X11/xkb".into(),
            model: "pc105".into(),
            layout: "us".into(),
            variant: String::new(),
            options: String::new(),
        }
    }
}

impl Names {
    /// The keymap's whole text, or a message that names what is wrong.
    pub fn compile(&self) -> Result<String, String> {
        let options: Vec<_> = self
            .options
            .split(',')
            .map(str::trim)
            .filter(|name| !name.is_empty())
            .collect();
        self.check_against_rules(&options)?;
        let groups = Group::from_layouts_and_variants(&self.layout, &self.variant);
        let groups: Vec<_> = groups
            .map(|group| Group {
                layout: group.layout.trim(),
                variant: group.variant.trim(),
            })
            .collect();
        if groups.len() > MAX_GROUPS as usize || groups.iter().any(|group| group.layout.is_empty())
        {
            return Err(format!("there must be from 1 to {MAX_GROUPS} layouts"));
        }
        if self.variant.split(',').count() > groups.len() {
            return Err("there are more variants than layouts".into());
        }
        let mut builder = context();
        builder.append_path(&self.directory);
        let context = builder.build();
        let mut errors = Vec::new();
        let includes = context.expand_names(
            &mut errors,
            Some("evdev"),
            Some(&self.model),
            Some(&groups),
            Some(&options),
        );
        let mut empty = EmptyLevels::new(&self.directory);
        for symbols in &includes.symbols {
            empty.scan_include(&symbols.include, None);
        }
        let source = empty.add_placeholders(includes.format().to_string());
        let keymap = context.keymap_from_bytes(&mut errors, None, source);
        // xkeyboard-config has slips of other kinds, which every XKB compiler passes over.
        errors
            .retain(|error| matches!(error.kind(), FileNotFound | FileOpenFailed | FileReadFailed));
        first_error(&errors).map_err(|error| {
            format!(
                "no such layout or variant in {}: {error}",
                self.directory.display()
            )
        })?;
        let keymap = keymap.map_err(|error| error.to_string())?;
        Ok(empty_levels::remove_placeholders(
            &keymap.format().to_string(),
        ))
    }

    /// The rules would pass over a misspelt model or option in silence.
    fn check_against_rules(&self, options: &[&str]) -> Result<(), String> {
        let path = self.directory.join("rules/evdev");
        let rules = fs::read_to_string(&path)
            .map_err(|error| format!("cannot read {}: {error}", path.display()))?;
        let has = |text: &str, name: &str| text.split_whitespace().any(|word| word == name);
        if let Some(option) = options.iter().find(|option| !has(&rules, option)) {
            return Err(format!(
                "there is no option {option:?} in {}",
                path.display()
            ));
        }
        let list = path.with_extension("lst");
        match fs::read_to_string(&list) {
            Ok(models) if !has(&models, &self.model) && !has(&rules, &self.model) => Err(format!(
                "there is no model {:?} in {}",
                self.model,
                list.display()
            )),
            _ => Ok(()),
        }
    }
}
