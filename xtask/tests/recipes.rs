//! The recipes keep step with the workspace.

use std::fs;

/// The cookbook cannot read a version that a package inherits from its workspace.
#[test]
fn each_recipe_states_the_workspace_version() {
    for name in ["core", "console", "dev"] {
        let text = fs::read_to_string(format!("../recipes/ttysuite-{name}/recipe.toml")).unwrap();
        let recipe: toml::Value = toml::from_str(&text).unwrap();
        let version = recipe["package"]["version"].as_str();
        assert_eq!(version, Some(env!("CARGO_PKG_VERSION")), "{name}");
    }
}
