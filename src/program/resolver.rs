//! The state that resolving a program carries along, and how it reports.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Describer;
use super::facts::PendingFact;
use super::ir::*;
use super::lets::LetBinding;
use super::scopes::Scope;
use crate::base::finding::{Case, Code, Details, Entry, Finding, Refusal, Severity};
use crate::base::limits::Limit;
use crate::base::source::{Sources, Span};
use crate::front::preprocess::Expansion;
use crate::front::syntax::ast;

pub(super) struct Resolver<'a> {
    pub program: Program,
    pub sources: &'a Sources,
    pub expansion: &'a Expansion,
    pub findings: Vec<Finding>,
    pub refusal: Option<Refusal>,
    pub subs: FxHashMap<&'a str, SubId>,
    pub lost_names: FxHashSet<&'a str>,
    pub sub: SubId,
    /// The statement whose header or body is being resolved.
    pub stmt: Option<StmtId>,
    pub scopes: Vec<Scope<'a>>,
    /// In the order in which the compiler applies them.
    pub lets: Vec<LetBinding<'a>>,
    /// Those of the enclosing constructs, outermost first.
    pub locators: Vec<FxHashMap<&'a str, &'a ast::Rule<'a>>>,
    /// The variables of the locator pattern whose right side is being resolved.
    pub pattern: Vec<(&'a str, Expr)>,
    /// References that were typed as a `let` name, by their span.
    pub aliases: FxHashMap<Span, Box<str>>,
    pub sees_nfparams: bool,
    /// The current header holds a name or type error.
    pub is_bad: bool,
    /// The finding for each undeclared name of this sub.
    pub undeclared: FxHashMap<&'a str, usize>,
    pub reported: FxHashSet<(Code, Span)>,
    pub substituted: usize,
    pub pending_facts: Vec<PendingFact<'a>>,
}

impl<'a> Resolver<'a> {
    pub fn describer(&self) -> Describer<'_> {
        Describer { program: &self.program, sources: self.sources }
    }

    pub fn current(&self) -> StmtId {
        self.stmt.expect("expressions stand in statements")
    }

    pub fn stmt_mut(&mut self) -> &mut Stmt {
        let id = self.current();
        &mut self.program.stmts[id]
    }

    pub fn var_mut(&mut self, var: VarId) -> &mut Var {
        &mut self.program.vars[var]
    }

    pub fn ref_mut(&mut self, id: RefId) -> &mut Ref {
        &mut self.program.refs[id]
    }

    /// The references of the current statement so far.
    pub fn own_refs(&self) -> impl DoubleEndedIterator<Item = RefId> + use<> {
        (self.program[self.current()].refs.start..self.program.refs.len() as u32).map(RefId)
    }

    /// A `let` or a locator brings the same text here many times; it is reported once.
    pub fn report(&mut self, finding: Finding) {
        if self.reported.insert((finding.fault.code, finding.span)) {
            let stack = self.describer().local_stack(self.stmt);
            self.findings.push(if stack.is_empty() { finding } else { finding.context(stack) });
        }
    }

    pub fn may_suggest(&self) -> bool {
        self.findings.len() < crate::base::finding::MOST_SUGGESTIONS
    }

    /// Reports an error in the current header, and stands in for the expression that holds it.
    pub fn invalid(&mut self, finding: Finding, expr: &ast::Expr) -> Expr {
        self.report(finding);
        self.stand_in(expr)
    }

    pub fn stand_in(&mut self, expr: &ast::Expr) -> Expr {
        self.is_bad = true;
        Expr { kind: ExprKind::Invalid(expr.to_string().into()), ty: Type::Invalid, span: expr.span }
    }

    /// LUNA56, for text that the compiler accepts.
    pub fn defect(&self, case: Case, text: impl ToString, span: Span) -> Finding {
        let mut details = self.describer().expression(text, self.stmt);
        if details.callstack.is_empty() {
            details.callstack.push(Entry::new(self.sources, span, &self.program[self.sub].name));
        }
        Finding::warning(Code::COMPILER_DEFECT.with(Details::Expression(details)), span).case(case)
    }

    pub fn report_defect(&mut self, case: Case, text: impl ToString, span: Span) {
        self.report(self.defect(case, text, span));
    }

    /// LUNA56, for text that does not compile.
    pub fn rejection(&self, case: Case, text: impl ToString, span: Span) -> Finding {
        Finding { severity: Severity::Error, ..self.defect(case, text, span) }
    }

    pub fn reject(&mut self, case: Case, text: impl ToString, span: Span) {
        self.report(self.rejection(case, text, span));
    }

    /// How grave it is depends on what the run then does, so a rule reports it.
    pub fn misread(&mut self, kind: MisreadingKind, name: &str, span: Span) {
        self.program.misreadings.push(Misreading { kind, name: name.into(), span, stmt: self.stmt });
    }

    pub fn refuse(&mut self, limit: Limit, span: Span) {
        self.refusal.get_or_insert_with(|| Refusal::limit(limit, self.sources, span));
    }

    /// Counts copied text against its limit; false once any limit is passed.
    pub fn may_substitute(&mut self, nodes: usize, span: Span) -> bool {
        self.substituted += nodes;
        if self.substituted > Limit::Substitutions.value() {
            self.refuse(Limit::Substitutions, span);
        }
        self.refusal.is_none()
    }
}
