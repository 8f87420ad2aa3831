//! The names of a program with their declarations, uses and ranges, for an editor.

use rustc_hash::FxHashMap;

use crate::base::finding::{Check, Checker, Verdict};
use crate::base::source::{FileId, Span};
use crate::engine::{AccessGroup, ElementSet, Engine};
use crate::front::cpp::Cpp;
use crate::front::preprocess::Expansion;
use crate::front::syntax::ast::{Ast, Body, DefinitionKind, StatementKind};
use crate::program::{Named, ParamType, Program, SubKind, VarId, VarKind};

#[derive(Default)]
pub struct Outline {
    pub symbols: Vec<Symbol>,
    /// Each `$NAME` with its text.
    pub expansions: Vec<(Span, String)>,
    /// Each `#include` with its file.
    pub includes: Vec<(Span, FileId)>,
    /// From an `#include` to its file, and from an import to its C++ function.
    pub links: Vec<(Span, Span)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SymbolKind {
    Sub,
    Macro,
    Df,
    Scalar,
}

pub struct Symbol {
    pub name: String,
    pub kind: SymbolKind,
    pub span: Span,
    /// The whole definition.
    pub extent: Span,
    /// Where a variable can be named.
    pub scope: Option<Span>,
    /// Of a sub or a macro, as they stand in the signature.
    pub params: Vec<String>,
    /// How it is declared, as LuNA text.
    pub signature: String,
    /// The position of the sub that it belongs to.
    pub parent: Option<usize>,
    pub uses: Vec<Span>,
    pub accesses: Vec<AccessSummary>,
}

#[derive(Clone, PartialEq)]
pub struct AccessSummary {
    pub span: Span,
    pub is_write: bool,
    pub elements: ElementSet,
    pub verdict: Verdict,
}

impl Symbol {
    fn new(name: &str, kind: SymbolKind, span: Span, signature: String) -> Self {
        Symbol {
            name: name.into(),
            kind,
            span,
            extent: span,
            scope: None,
            params: Vec::new(),
            signature,
            parent: None,
            uses: Vec::new(),
            accesses: Vec::new(),
        }
    }
}

impl Outline {
    pub(super) fn add_macros(&mut self, expansion: &Expansion) {
        let mut positions = FxHashMap::default();
        for (definition, span) in expansion.macros.iter().filter_map(|definition| Some((definition, definition.span?)))
        {
            let params =
                if definition.params.is_empty() { " ".into() } else { format!("({})", definition.params.join(", ")) };
            positions.insert(span, self.symbols.len());
            let signature = format!("#define {}{params}{}", definition.name, definition.body);
            let symbol = Symbol::new(&definition.name, SymbolKind::Macro, span, signature);
            self.symbols.push(Symbol { params: definition.params.iter().map(ToString::to_string).collect(), ..symbol });
        }
        for used in &expansion.uses {
            if let Some(&position) = expansion.definition(used.id).span.and_then(|span| positions.get(&span)) {
                self.symbols[position].uses.push(used.span);
            }
            self.expansions.extend((!used.expansion.is_empty()).then(|| (used.span, used.expansion.trim().into())));
        }
        self.includes.clone_from(&expansion.includes);
        self.links.extend(expansion.includes.iter().map(|&(span, file)| (span, Span::new(file, 0, 0))));
    }

    pub(super) fn add_names(&mut self, program: &Program, ast: &Ast, cpp: &Cpp) {
        let (first_sub, first_var) = (self.symbols.len(), self.symbols.len() + program.subs.len());
        let (mut scopes, mut definitions) = (FxHashMap::default(), FxHashMap::default());
        for definition in &ast.definitions {
            definitions.insert(definition.name.text, definition);
            if let DefinitionKind::Structured(body) = &definition.kind {
                add_scopes(body, definition.span, &mut scopes);
            }
        }
        for sub in &program.subs {
            let params = definitions[&*sub.name].params.iter().map(|param| match param.name {
                Some(name) => format!("{} {}", param.ty, name.text),
                None => param.ty.to_string(),
            });
            let params: Vec<String> = params.collect();
            let signature = format!("sub {}({})", sub.name, params.join(", "));
            let symbol = Symbol::new(&sub.name, SymbolKind::Sub, sub.name_span, signature);
            self.symbols.push(Symbol { extent: sub.span, params, ..symbol });
            if let SubKind::Import { symbol, symbol_span } = &sub.kind {
                self.links.extend(
                    cpp.defined(symbol)
                        .iter()
                        .flat_map(|function| [(*symbol_span, function.span), (sub.name_span, function.span)]),
                );
            }
        }
        for var in &program.vars {
            let keyword = match var.kind {
                VarKind::Df => "df".into(),
                VarKind::Label => "cf".into(),
                VarKind::Param(ty, _) => ty.to_string(),
                VarKind::Counter => ParamType::Int.to_string(),
                VarKind::Nfparam => "nfparam".into(),
                VarKind::Let => "let".into(),
            };
            let kind = if var.kind.is_df() && var.kind != VarKind::Label { SymbolKind::Df } else { SymbolKind::Scalar };
            let symbol = Symbol::new(&var.name, kind, var.span, format!("{keyword} {}", var.name));
            self.symbols.push(Symbol {
                parent: Some(first_sub + usize::from(var.sub)),
                scope: Some(scopes.get(&var.span).copied().unwrap_or(program[var.sub].span)),
                ..symbol
            });
        }
        for &(span, named) in &program.mentions {
            let position = match named {
                Named::Sub(sub) => first_sub + usize::from(sub),
                Named::Var(var) => first_var + usize::from(var),
            };
            self.symbols[position].uses.push(span);
        }
        for symbol in &mut self.symbols {
            symbol.uses.sort_unstable();
            symbol.uses.dedup();
        }
    }

    pub(super) fn add_accesses(&mut self, engine: &Engine, checks: &[Check]) {
        let named =
            |(var, accesses): (VarId, _)| ((engine.program[var].span, engine.program[var].name.clone()), accesses);
        let mut accesses: FxHashMap<(Span, String), Vec<AccessSummary>> =
            summaries(engine, checks).into_iter().map(named).collect();
        for symbol in self.symbols.iter_mut().filter(|symbol| symbol.kind == SymbolKind::Df) {
            symbol.accesses = accesses.remove(&(symbol.span, symbol.name.clone())).unwrap_or_default();
        }
    }
}

/// From each name that is declared in the body to the text in which it can be used.
fn add_scopes(body: &Body, extent: Span, scopes: &mut FxHashMap<Span, Span>) {
    fn end(body: &Body) -> Option<Span> {
        let last = body.statements.last().map(|last| last.body().and_then(end).unwrap_or(last.span));
        body.closing_brace.or(last)
    }
    scopes.extend(body.dfs.iter().flat_map(|list| &list.names).map(|name| (name.span, extent)));
    for statement in &body.statements {
        let Some(inner) = statement.body() else { continue };
        let extent = statement.span.to(end(inner).unwrap_or(extent));
        match &statement.kind {
            StatementKind::For { counter, .. } | StatementKind::While { counter, .. } => {
                _ = scopes.insert(counter.span, extent)
            }
            StatementKind::Let { bindings, .. } => scopes.extend(bindings.iter().map(|bound| (bound.0.span, extent))),
            _ => {}
        }
        add_scopes(inner, extent, scopes);
    }
}

/// For a DF, all accesses to it; for a `name` parameter, all accesses to the DFs that it stands for.
fn summaries(engine: &Engine, checks: &[Check]) -> FxHashMap<VarId, Vec<AccessSummary>> {
    const MOST: usize = 24;
    let verdicts = checks.iter().filter(|check| matches!(check.checker, Checker::Written | Checker::Once));
    let verdicts: FxHashMap<_, _> = verdicts.map(|check| (check.reference, check.verdict)).collect();
    let mut instances: FxHashMap<VarId, usize> = FxHashMap::default();
    let is_wanted = |names: &[VarId]| {
        names.iter().for_each(|&name| *instances.entry(name).or_default() += 1);
        names.iter().any(|name| instances[name] <= MOST)
    };
    let mut result: FxHashMap<VarId, Vec<AccessSummary>> = FxHashMap::default();
    for AccessGroup { names, accesses } in engine.access_groups(MOST, is_wanted) {
        for (id, elements) in accesses {
            let (reference, verdict) = (&engine.program[id], verdicts.get(&Some(id.0)).copied().unwrap_or_default());
            let summary = AccessSummary { span: reference.span, is_write: reference.is_posted(), elements, verdict };
            for &name in &names {
                let known = result.entry(name).or_default();
                known.extend((known.len() < MOST && !known.contains(&summary)).then(|| summary.clone()));
            }
        }
    }
    result
}
