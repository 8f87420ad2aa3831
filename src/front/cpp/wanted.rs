//! Whose C++ is worth running. A program that includes libraries calls only a part of what they import.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::front::syntax::ast::{Ast, Body, DefinitionKind, StatementKind};

#[derive(Clone)]
pub struct Wanted {
    /// The subs that calls lead to from the entry; without one, all that are called.
    reached: BTreeSet<String>,
    is_everything: bool,
}

fn add_callees<'a>(body: &Body<'a>, callees: &mut Vec<&'a str>) {
    for statement in &body.statements {
        if let StatementKind::Call(call) = &statement.kind {
            callees.push(call.callee.text);
        }
        statement.body().into_iter().for_each(|inner| add_callees(inner, callees));
    }
}

impl Wanted {
    /// With `is_everything`, the reading also serves when an edit has added calls.
    pub fn new(ast: &Ast, entry: &str, is_everything: bool) -> Self {
        let (mut callees, mut is_whole) = (FxHashMap::<&str, Vec<&str>>::default(), !ast.damaged);
        for definition in &ast.definitions {
            match &definition.kind {
                DefinitionKind::Structured(body) => add_callees(body, callees.entry(definition.name.text).or_default()),
                DefinitionKind::Broken => is_whole = false,
                DefinitionKind::Import { .. } | DefinitionKind::Inline { .. } => {}
            }
        }
        let has_entry = is_whole && callees.contains_key(entry);
        let mut pending = if has_entry { vec![entry] } else { callees.values().flatten().copied().collect() };
        let mut reached = BTreeSet::new();
        while let Some(name) = pending.pop() {
            pending.extend(callees.remove(name).unwrap_or_default());
            reached.insert(name);
        }
        Wanted { reached: reached.into_iter().map(String::from).collect(), is_everything: is_everything || !has_entry }
    }

    pub fn may_run(&self, sub: &str) -> bool {
        self.reached.contains(sub)
    }

    pub(super) fn includes(&self, sub: &str) -> bool {
        self.is_everything || self.may_run(sub)
    }

    pub fn covers(&self, other: &Wanted) -> bool {
        self.is_everything || (!other.is_everything && other.reached.is_subset(&self.reached))
    }
}
