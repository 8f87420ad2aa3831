//! Who may import whom. The order of the layers is that of the first table in `docs/architecture.md`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use syn::visit::{self, Visit};

use crate::support::*;

/// Files of `rules` that are no rule, and that every rule may import.
const SHARED_BY_RULES: [&str; 3] = ["suspect", "violation", "severity"];
/// Modules of the crate that stand outside the layers.
const UNLAYERED: [&str; 4] = ["main", "fuzzing", "testing", "oracle"];

/// From the crate's root.
type ModulePath = Vec<String>;

#[derive(Debug, PartialEq)]
enum Breach {
    NotOnThePage,
    LaterLayer,
    OtherRule,
    /// A folder of the engine imports a later one, or the files that stand on all of them.
    LaterPartOfEngine,
    SolverOutsideEngine,
    SolverKnowsLuna,
    LpOutsideSolver,
    OracleSharesCode,
    /// `use crate::*` or `use crate as x`, behind which any import could hide.
    WholeCrate,
}

#[derive(Debug)]
enum Import {
    Own(ModulePath),
    /// The first segment of any other path.
    Other(String),
    WholeCrate,
}

struct Imports {
    module: ModulePath,
    found: Vec<Import>,
}

impl Imports {
    fn add(&mut self, path: &[String]) {
        let Some(first) = path.first() else { return };
        let mut resolved = match first.as_str() {
            "crate" | "luna_check" => Vec::new(),
            "self" | "super" => self.module.clone(),
            _ => return self.found.push(Import::Other(first.clone())),
        };
        for segment in path {
            match segment.as_str() {
                "crate" | "luna_check" | "self" => {}
                "super" => _ = resolved.pop(),
                _ => resolved.push(segment.clone()),
            }
        }
        self.found.push(if resolved.is_empty() { Import::WholeCrate } else { Import::Own(resolved) });
    }

    fn add_tree(&mut self, prefix: &[String], tree: &syn::UseTree) {
        let with = |name: &syn::Ident| [prefix, &[name.to_string()]].concat();
        match tree {
            syn::UseTree::Path(path) => self.add_tree(&with(&path.ident), &path.tree),
            syn::UseTree::Name(name) => self.add(&with(&name.ident)),
            syn::UseTree::Rename(rename) => self.add(&with(&rename.ident)),
            syn::UseTree::Glob(_) => self.add(prefix),
            syn::UseTree::Group(group) => group.items.iter().for_each(|item| self.add_tree(prefix, item)),
        }
    }

    /// The inside of a macro has no syntax tree, so any `a::b` or `a::{b, c}` in it counts as a path.
    fn add_tokens(&mut self, prefix: &[String], tokens: TokenStream) {
        let (mut path, mut colons) = (Vec::new(), 0);
        for token in tokens.into_iter().map(Some).chain([None]) {
            let continues = colons == 2 && !path.is_empty();
            match &token {
                Some(TokenTree::Punct(sign)) if sign.as_char() == ':' => {
                    colons += 1;
                    continue;
                }
                Some(TokenTree::Ident(name)) if continues => path.push(name.to_string()),
                Some(TokenTree::Group(group)) if continues && group.delimiter() == Delimiter::Brace => {
                    self.add_tokens(&std::mem::take(&mut path), group.stream());
                }
                _ => {
                    if path.len() > 1 || continues {
                        self.add(&path);
                    }
                    path.clear();
                    match &token {
                        Some(TokenTree::Ident(name)) => path = [prefix, &[name.to_string()]].concat(),
                        Some(TokenTree::Group(group)) => self.add_tokens(&[], group.stream()),
                        _ => {}
                    }
                }
            }
            colons = 0;
        }
    }
}

impl Visit<'_> for Imports {
    fn visit_item_use(&mut self, item: &syn::ItemUse) {
        self.add_tree(&[], &item.tree);
    }

    fn visit_item_extern_crate(&mut self, item: &syn::ItemExternCrate) {
        self.add(&[if item.ident == "self" { "crate".into() } else { item.ident.to_string() }]);
    }

    fn visit_item_mod(&mut self, item: &syn::ItemMod) {
        self.module.push(item.ident.to_string());
        visit::visit_item_mod(self, item);
        self.module.pop();
    }

    fn visit_path(&mut self, path: &syn::Path) {
        if path.segments.len() > 1 {
            self.add(&path.segments.iter().map(|segment| segment.ident.to_string()).collect::<Vec<_>>());
        }
        visit::visit_path(self, path);
    }

    fn visit_macro(&mut self, call: &syn::Macro) {
        self.visit_path(&call.path);
        self.add_tokens(&[], call.tokens.clone());
    }

    fn visit_meta_list(&mut self, list: &syn::MetaList) {
        self.visit_path(&list.path);
        self.add_tokens(&[], list.tokens.clone());
    }

    /// `pub(in crate::x)` imports nothing.
    fn visit_visibility(&mut self, _: &syn::Visibility) {}
}

struct Architecture {
    layers: Vec<String>,
    /// The modules of the engine, in the order of the second table.
    engine: Vec<String>,
    rules: Vec<String>,
}

impl Architecture {
    /// A row's layer is the first word in backticks that could be the name of a module.
    fn layers_on(page: &str) -> Vec<String> {
        let table = page.lines().skip_while(|line| !line.starts_with('|')).take_while(|line| line.starts_with('|'));
        let is_module = |word: &&str| word.chars().all(|c| c.is_ascii_lowercase() || c == '_');
        let layer = |row: &str| Some(row.split('|').nth(1)?.split('`').skip(1).step_by(2).find(is_module)?.to_owned());
        table.skip(2).filter_map(layer).collect()
    }

    fn rank(&self, module: &str) -> Option<usize> {
        self.layers.iter().position(|layer| layer == module)
    }

    fn judge(&self, module: &[String], import: &Import) -> Option<Breach> {
        let own = module[0].as_str();
        let path = match import {
            Import::Other(name) => return (name == "good_lp" && own != "linear").then_some(Breach::LpOutsideSolver),
            Import::WholeCrate => return Some(Breach::WholeCrate),
            Import::Own(path) => path,
        };
        let used = path[0].as_str();
        // Whatever else stands at the root is the public API, which is re-exported from the last layer.
        let is_api = self.rank(used).is_none() && !UNLAYERED.contains(&used) || used == "main";
        let rule = |path: &[String]| path.get(1).filter(|name| self.rules.contains(name)).cloned();
        match (own, used) {
            ("rules", "rules") => {
                (module.len() > 1 && rule(path).is_some() && rule(path) != rule(module)).then_some(Breach::OtherRule)
            }
            ("engine", "engine") => {
                let rank = |path: &[String]| self.engine.iter().position(|part| Some(part) == path.get(1));
                let is_in_order = rank(module).is_some() && rank(path).is_some() && rank(path) <= rank(module);
                (module.len() > 1 && !is_in_order).then_some(Breach::LaterPartOfEngine)
            }
            _ if own == used || used == "testing" => None,
            ("oracle", _) => (!is_api && !["base", "front"].contains(&used)).then_some(Breach::OracleSharesCode),
            (_, "linear") if own != "engine" => Some(Breach::SolverOutsideEngine),
            ("linear", _) => (used != "base").then_some(Breach::SolverKnowsLuna),
            _ if UNLAYERED.contains(&own) => None,
            _ => {
                let rank = if is_api { self.layers.len().checked_sub(1) } else { self.rank(used) };
                (rank.is_none() || rank > self.rank(own)).then_some(Breach::LaterLayer)
            }
        }
    }

    /// `file` starts below `src`.
    fn breaches(&self, file: &Path, source: &str) -> Vec<(Breach, Import)> {
        let mut module: ModulePath = file.with_extension("").iter().map(|part| part.to_string_lossy().into()).collect();
        module.pop_if(|last| last == "mod");
        if self.rank(&module[0]).is_none() && !UNLAYERED.contains(&module[0].as_str()) {
            return vec![(Breach::NotOnThePage, Import::Own(module))];
        }
        let mut imports = Imports { module: module.clone(), found: Vec::new() };
        imports.visit_file(&syn::parse_file(source).unwrap_or_else(|error| panic!("{}: {error}", file.display())));
        imports.found.into_iter().filter_map(|import| Some((self.judge(&module, &import)?, import))).collect()
    }
}

#[test]
fn imports_follow_the_architecture_page() {
    let source = Path::new(ROOT).join("src");
    let stem =
        |entry: std::io::Result<std::fs::DirEntry>| entry.unwrap().path().file_stem().unwrap().to_string_lossy().into();
    let mut rules: Vec<String> = std::fs::read_dir(source.join("rules")).unwrap().map(stem).collect();
    rules.retain(|name| name != "mod" && !SHARED_BY_RULES.contains(&name.as_str()));
    let page = std::fs::read_to_string(format!("{ROOT}/docs/architecture.md")).unwrap();
    let [layers, engine] = [&page[..], page.split_once("## The engine").unwrap().1].map(Architecture::layers_on);
    for layer in &layers {
        assert!(source.join(layer).is_dir(), "the page names `{layer}`, which is no folder of src");
    }
    assert!(rules.len() > 1 && layers.iter().any(|layer| layer == "linear"), "{rules:?} {layers:?}");

    let (architecture, mut breaches) = (Architecture { layers, engine, rules }, Vec::new());
    for entry in walkdir::WalkDir::new(&source).sort_by_file_name() {
        let path = entry.unwrap().into_path();
        let file = path.strip_prefix(&source).unwrap();
        if file.extension().is_some_and(|extension| extension == "rs") && file != Path::new("lib.rs") {
            let found = architecture.breaches(file, &std::fs::read_to_string(&path).unwrap());
            breaches.extend(found.iter().map(|(breach, import)| format!("{}: {breach:?}: {import:?}", file.display())));
        }
    }
    assert!(breaches.is_empty(), "\n{}", breaches.join("\n"));
}

#[track_caller]
fn assert_breaches(file: &str, source: &str, expected: &[Breach]) {
    let words = |text: &str| text.split(' ').map(String::from).collect();
    let layers = words("base front program linear engine rules check report app");
    let found = Architecture { layers, engine: words("answer model prove"), rules: words("reads writes") }
        .breaches(Path::new(file), source);
    assert_eq!(found.into_iter().map(|(breach, _)| breach).collect::<Vec<_>>(), expected, "{file}: {source}");
}

#[test]
fn an_import_is_seen_however_it_is_spelt() {
    for source in [
        "use crate::report::Format;",
        "use crate::{base::Span, report};",
        "use crate::{base, {report::{self as words}}};",
        "pub use crate::report::*;",
        "use super::super::super::report;",
        "mod tests { use super::super::super::super::report::Format; }",
        "fn f() { crate::report::write(); }",
        "fn f(_: Vec<Option<crate::report::Format>>) {}",
        "impl crate::report::Show for X {}",
        "fn f() { println!(\"{}\", (1, crate::report::NAME)); }",
        "fn f() { crate::report::say!(); }",
        "macro_rules! m { () => { use $crate::{base, report::Format}; } }",
        "#[derive(crate::report::Show)] struct X;",
        "use crate::check_text;",
    ] {
        assert_breaches("front/syntax/ast.rs", source, &[Breach::LaterLayer]);
        assert_breaches("app/cli/inputs.rs", source, &[]);
    }
    assert_breaches("front/mod.rs", "use super::report;", &[Breach::LaterLayer]);
    assert_breaches("front/syntax/mod.rs", "use super::report;", &[]);
    assert_breaches("front/a.rs", "/// crate::report\npub(crate) const A: &str = \"crate::report\";", &[]);
    assert_breaches("front/a.rs", "use crate::*; use crate as root;", &[Breach::WholeCrate, Breach::WholeCrate]);
    assert_breaches("extra/mod.rs", "", &[Breach::NotOnThePage]);
}

#[test]
fn no_rule_imports_another() {
    assert_breaches("rules/reads.rs", "use super::{violation::Violation, writes};", &[Breach::OtherRule]);
    assert_breaches("rules/reads/ranges.rs", "fn f() { crate::rules::writes::check(); }", &[Breach::OtherRule]);
    assert_breaches("rules/severity.rs", "use super::writes;", &[Breach::OtherRule]);
    assert_breaches("rules/reads.rs", "use super::{Context, severity}; mod tests { use super::*; }", &[]);
    assert_breaches("rules/mod.rs", "use self::{reads, writes};", &[]);
}

#[test]
fn the_folders_of_the_engine_form_no_circle() {
    assert_breaches("engine/model/order.rs", "use crate::engine::prove::judge;", &[Breach::LaterPartOfEngine]);
    assert_breaches("engine/model/order.rs", "use crate::engine::Engine;", &[Breach::LaterPartOfEngine]);
    assert_breaches("engine/extra/mod.rs", "use crate::engine::model::Job;", &[Breach::LaterPartOfEngine]);
    assert_breaches("engine/prove/once.rs", "use crate::engine::{answer, model::Job}; use super::judge;", &[]);
    assert_breaches("engine/mod.rs", "use self::prove::judge;", &[]);
}

/// The items at the top of each file of these folders of `src`, tests aside.
fn items_in(folders: &[&str]) -> Vec<(String, syn::Item)> {
    let entries = folders.iter().flat_map(|folder| walkdir::WalkDir::new(Path::new(ROOT).join("src").join(folder)));
    let paths = entries.map(|entry| entry.unwrap().path().display().to_string());
    let items = paths.filter(|path| path.ends_with(".rs") && !path.ends_with("tests.rs")).flat_map(|path| {
        let file = syn::parse_file(&std::fs::read_to_string(&path).unwrap()).unwrap();
        file.items.into_iter().map(move |item| (path.clone(), item))
    });
    items.collect()
}

fn files_by_name(names: impl Iterator<Item = (String, String)>) -> BTreeMap<String, BTreeSet<String>> {
    let mut files = BTreeMap::<_, BTreeSet<_>>::new();
    names.for_each(|(name, file)| _ = files.entry(name).or_default().insert(file));
    assert!(files.len() > 20, "{files:?}");
    files
}

#[test]
fn no_type_of_the_engine_has_methods_in_more_than_three_files() {
    let mut files = files_by_name(items_in(&["engine"]).into_iter().filter_map(|(file, item)| {
        let syn::Item::Impl(block) = item else { return None };
        let syn::Type::Path(ty) = *block.self_ty else { return None };
        Some((ty.path.segments.last()?.ident.to_string(), file))
    }));
    files.retain(|_, files| files.len() > 3);
    assert!(files.is_empty(), "{files:#?}");
}

#[test]
fn a_type_name_has_one_meaning_in_the_engine_and_the_solver() {
    let mut files = files_by_name(items_in(&["engine", "linear"]).into_iter().filter_map(|(file, item)| match item {
        syn::Item::Struct(syn::ItemStruct { ident, .. })
        | syn::Item::Enum(syn::ItemEnum { ident, .. })
        | syn::Item::Type(syn::ItemType { ident, .. }) => Some((ident.to_string(), file)),
        _ => None,
    }));
    files.retain(|_, files| files.len() > 1);
    assert!(files.is_empty(), "{files:#?}");
}

#[test]
fn the_solver_is_kept_apart() {
    assert_breaches("rules/reads.rs", "use crate::linear::Formula;", &[Breach::SolverOutsideEngine]);
    assert_breaches("engine/mod.rs", "use crate::linear::Formula;", &[]);
    assert_breaches("linear/omega.rs", "use crate::{base, program};", &[Breach::SolverKnowsLuna]);
    assert_breaches("engine/mod.rs", "use good_lp as lp;", &[Breach::LpOutsideSolver]);
    assert_breaches("engine/mod.rs", "fn f() { ::good_lp::variables!(); }", &[Breach::LpOutsideSolver]);
    assert_breaches("linear/lp.rs", "use good_lp::Solution; use crate::testing::for_all;", &[]);
}

#[test]
fn the_oracle_shares_no_analysis() {
    assert_breaches("oracle/mod.rs", "use crate::{Options, base, check_text, front::syntax, testing};", &[]);
    assert_breaches("oracle/scheduler/mod.rs", "use crate::program::Program;", &[Breach::OracleSharesCode]);
    assert_breaches("oracle/mod.rs", "use super::app::api;", &[Breach::OracleSharesCode]);
    assert_breaches("engine/mod.rs", "use crate::oracle::Script;", &[Breach::LaterLayer]);
}

#[test]
fn the_layers_are_the_first_column_of_the_first_table() {
    let page =
        "`text`\n\n| In `src` | Job |\n| --- | --- |\n| `base` | `x` |\n| `error_db/`, `report`, `y` | |\n\n| `late` |";
    assert_eq!(Architecture::layers_on(page), ["base", "report"]);
}
