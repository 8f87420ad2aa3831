//! The table of subs, and the resolution of each structured one.

use rustc_hash::FxHashMap;

use super::ir::*;
use super::resolver::Resolver;
use crate::base::finding::{Binding, Case, Code, Details, Df, Field, Finding, Phrase, Refusal};
use crate::base::source::Sources;
use crate::front::cpp::{Cpp, Lookup};
use crate::front::preprocess::Expansion;
use crate::front::syntax::ast::{self, Ast, Definition, DefinitionKind, RuleForm};

pub fn resolve<'a>(
    ast: &'a Ast<'a>,
    expansion: &'a Expansion,
    cpp: &Cpp,
    entry: &str,
    sources: &'a Sources,
    findings: &mut Vec<Finding>,
) -> Result<Program, Refusal> {
    let mut resolver = Resolver {
        program: Program { damaged: ast.damaged, ..Program::default() },
        sources,
        expansion,
        findings: Vec::new(),
        refusal: None,
        subs: FxHashMap::default(),
        lost_names: ast.lost_names.iter().copied().collect(),
        sub: SubId(0),
        stmt: None,
        scopes: Vec::new(),
        lets: Vec::new(),
        locators: Vec::new(),
        pattern: Vec::new(),
        aliases: FxHashMap::default(),
        sees_nfparams: false,
        is_bad: false,
        undeclared: FxHashMap::default(),
        reported: Default::default(),
        substituted: 0,
        pending_facts: Vec::new(),
    };
    resolver.place_facts(&ast.definitions, entry);
    let winners = resolver.surviving(&ast.definitions);
    for &index in &winners {
        resolver.declare_sub(&ast.definitions[index], index, cpp);
    }
    for (id, &index) in resolver.program.sub_ids().zip(&winners) {
        resolver.sub = id;
        match &ast.definitions[index].kind {
            DefinitionKind::Structured(body) => resolver.structured(&ast.definitions[index].params, body),
            DefinitionKind::Inline { .. } => resolver.check_inline_params(&ast.definitions[index].params),
            _ => {}
        }
    }
    resolver.check_generated_cpp(ast, &winners);
    findings.append(&mut resolver.findings);
    resolver.refusal.map_or(Ok(resolver.program), Err)
}

impl<'a> Resolver<'a> {
    /// Of several definitions of a name the last one wins, and the compiler only parses the others.
    fn surviving(&mut self, definitions: &'a [Definition<'a>]) -> Vec<usize> {
        let mut latest: FxHashMap<&str, usize> = FxHashMap::default();
        for (index, later) in definitions.iter().enumerate() {
            if let Some(earlier) = latest.insert(later.name.text, index) {
                self.redefined(&definitions[earlier], later);
            }
        }
        let mut winners: Vec<usize> = latest.into_values().collect();
        winners.sort_unstable();
        winners
    }

    fn redefined(&mut self, earlier: &Definition, later: &Definition) {
        let cfs = [earlier, later].map(|definition| {
            let is_structured = matches!(definition.kind, DefinitionKind::Structured(_));
            self.describer().cf_at(definition.name.text, definition.name.span, is_structured)
        });
        let types = |definition: &Definition| definition.params.iter().map(|param| param.ty).collect::<Vec<_>>();
        let finding = match (&earlier.kind, &later.kind) {
            (DefinitionKind::Broken, _) | (_, DefinitionKind::Broken) => return,
            (DefinitionKind::Import { symbol: first }, DefinitionKind::Import { symbol: second }) => {
                if first.text != second.text {
                    let finding =
                        Finding::error(Code::ALIAS_REUSED.with(Details::Cfs { cfs: cfs.into() }), later.name.span);
                    finding.with(Field::Other, first.text).with(Field::Found, second.text)
                } else if types(earlier) != types(later) {
                    Finding::error(Code::REDEFINED.with(Details::Cfs { cfs: cfs.into() }), later.name.span)
                } else {
                    // The same import twice changes nothing.
                    return;
                }
            }
            _ => Finding::error(Code::REDEFINED.with(Details::Cfs { cfs: cfs.into() }), later.name.span),
        };
        let same_text = earlier.name.span == later.name.span;
        let case = (same_text && later.name.span.file != Sources::MAIN).then_some(Case::IncludedTwice);
        self.report(if same_text {
            finding.case(case)
        } else {
            finding.note(earlier.name.span, Phrase::FirstDefinedHere)
        });
    }

    fn declare_sub(&mut self, definition: &'a Definition<'a>, index: usize, cpp: &Cpp) {
        let (kind, function) = match definition.kind {
            DefinitionKind::Structured(_) => {
                (SubKind::Structured { body: Block::default(), nfparams: Vec::new() }, None)
            }
            DefinitionKind::Inline { .. } => (SubKind::Inline, cpp.inline(index)),
            DefinitionKind::Broken => (SubKind::Broken, None),
            DefinitionKind::Import { symbol } => {
                let function = match cpp.lookup(symbol.text) {
                    Lookup::Found(function)
                        if function.gets_its_arguments(definition.params.iter().map(|param| param.ty)) =>
                    {
                        Some(function)
                    }
                    _ => None,
                };
                (SubKind::Import { symbol: symbol.text.into(), symbol_span: symbol.span }, function)
            }
        };
        let params = definition.params.iter().enumerate().map(|(position, param)| Param {
            ty: param.ty,
            span: param.span,
            effect: function.and_then(|function| function.effects.get(position)).cloned().unwrap_or_default(),
        });
        let ast::Name { text, span: name_span } = definition.name;
        self.subs.insert(text, SubId(self.program.subs.len() as u32));
        let sub = Sub {
            name: text.into(),
            name_span,
            span: definition.span,
            params: params.collect(),
            kind,
            kernel: function.and_then(|function| function.kernel.clone()),
            stmts: 0..0,
        };
        self.program.subs.push(sub);
    }

    fn check_inline_params(&mut self, params: &[ast::Param<'a>]) {
        let mut seen = FxHashMap::default();
        for name in params.iter().filter_map(|param| param.name) {
            if let Some(first) = seen.insert(name.text, name.span) {
                let dfs: [Df; 2] = [first, name.span].map(|span| Df {
                    binding: Binding::Parameter,
                    ..self.describer().df_in(name.text, span, self.sub, &[])
                });
                let finding = Finding::error(Code::REDECLARED.with(Details::Dfs { dfs: dfs.into() }), name.span);
                self.report(finding.note(first, Phrase::FirstDeclaredHere));
            }
        }
    }

    fn structured(&mut self, params: &[ast::Param<'a>], body: &'a ast::Body<'a>) {
        let first_stmt = self.program.stmts.len() as u32;
        self.undeclared.clear();
        self.open_scope(body);
        for (position, param) in params.iter().enumerate() {
            if let Some(name) = param.name {
                self.declare(name, VarKind::Param(param.ty, position));
            }
        }
        let mut nfparams = Vec::new();
        for rule in &body.rules {
            match (rule.word.text, &rule.form) {
                // One rule declares one nfparam, whatever else it lists.
                ("nfparam", RuleForm::List(names)) => {
                    nfparams.extend(names[0].as_name().map(|name| self.declare_nfparam(name)));
                }
                (word, RuleForm::Flags) => self.reject(Case::FlagOnSub, word, rule.span),
                _ => {}
            }
        }
        self.check_sub_locators(&body.rules);
        self.locators.push(super::locators::by_name(&body.rules));
        let body = self.block(body, &[]);
        self.locators.pop();
        let sub = &mut self.program.subs[self.sub];
        sub.stmts = first_stmt..self.program.stmts.len() as u32;
        sub.kind = SubKind::Structured { body, nfparams };
    }
}
