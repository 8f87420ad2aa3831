//! Declaring and finding data names.

use rustc_hash::FxHashMap;

use super::ir::*;
use super::resolver::Resolver;
use crate::base::finding::{Case, Code, Details, Df, Field, Finding, Fix, FixKind, Message, Phrase, closest};
use crate::base::source::Span;
use crate::front::syntax::ast::{self, Name, StatementKind};

pub(super) struct Scope<'a> {
    names: FxHashMap<&'a str, VarId>,
    first_var: u32,
    body: &'a ast::Body<'a>,
    /// Labels that hide an outer name, each with what it hides.
    hiding_labels: Vec<(VarId, VarId)>,
}

impl<'a> Resolver<'a> {
    pub fn open_scope(&mut self, body: &'a ast::Body<'a>) {
        let first_var = self.program.vars.len() as u32;
        self.scopes.push(Scope { names: FxHashMap::default(), first_var, body, hiding_labels: Vec::new() });
    }

    fn scope(&mut self) -> &mut Scope<'a> {
        self.scopes.last_mut().expect("names are declared inside a sub")
    }

    pub fn find(&self, name: &str) -> Option<VarId> {
        self.scopes.iter().rev().find_map(|scope| scope.names.get(name)).copied()
    }

    pub fn add_var(&mut self, name: Name, kind: VarKind) -> VarId {
        let (sub, owner) = (self.sub, self.stmt);
        let var = Var {
            name: name.text.into(),
            span: name.span,
            kind,
            sub,
            owner,
            is_mentioned: false,
            is_invalid: false,
            hides: None,
        };
        self.program.vars.push(var);
        VarId(self.program.vars.len() as u32 - 1)
    }

    pub fn declare(&mut self, name: Name<'a>, kind: VarKind) -> VarId {
        let var = self.add_var(name, kind);
        if let Some(earlier) = self.scope().names.insert(name.text, var) {
            self.redeclared(earlier, var, None);
        }
        var
    }

    /// An nfparam yields to a parameter of the same name.
    pub fn declare_nfparam(&mut self, name: Name<'a>) -> VarId {
        let var = self.add_var(name, VarKind::Nfparam);
        self.scope().names.entry(name.text).or_insert(var);
        var
    }

    pub fn declare_counter(&mut self, name: Name<'a>) -> VarId {
        let hidden = self.find(name.text).filter(|&outer| self.program[outer].kind.is_df());
        let counter = self.declare(name, VarKind::Counter);
        self.var_mut(counter).hides = hidden.filter(|&df| self.program[df].kind != VarKind::Label);
        self.check_let_hides(name);
        counter
    }

    pub fn redeclared(&mut self, earlier: VarId, later: VarId, case: Option<Case>) {
        let dfs = vec![self.describer().df(earlier), self.describer().df(later)];
        let finding = Finding::error(Code::REDECLARED.with(Details::Dfs { dfs }), self.program[later].span).case(case);
        self.report(finding.note(self.program[earlier].span, Phrase::FirstDeclaredHere));
        self.var_mut(earlier).is_invalid = true;
        self.var_mut(later).is_invalid = true;
    }

    /// Declares what the body holds in the open scope, resolves its statements and closes the scope.
    /// `header` are the names that the body's header reads.
    pub fn block(&mut self, body: &'a ast::Body<'a>, header: &[VarId]) -> Block {
        self.declare_dfs(body, header);
        self.declare_labels(&body.statements);
        let vars = self.scope().first_var..self.program.vars.len() as u32;
        let stmts = body.statements.iter().map(|statement| self.statement(statement)).collect();
        for (label, hidden) in std::mem::take(&mut self.scope().hiding_labels) {
            if self.program[label].is_mentioned {
                let Var { name, span, .. } = self.program[label].clone();
                self.misread(MisreadingKind::Label { label, hidden }, &name, span);
            }
        }
        self.scopes.pop();
        Block { vars, stmts }
    }

    fn declare_dfs(&mut self, body: &'a ast::Body<'a>, header: &[VarId]) {
        for (position, list) in body.dfs.iter().enumerate() {
            for &name in &list.names {
                self.check_let_hides(name);
                let Some(&outer) = header.iter().find(|&&var| self.program[var].name == name.text) else {
                    self.declare(name, VarKind::Df);
                    continue;
                };
                if self.program[outer].kind.is_df() {
                    self.misread(MisreadingKind::InnerDf { outer }, name.text, name.span);
                } else {
                    let finding = self.rejection(Case::DfHidesHeaderScalar, name.text, name.span);
                    self.report(finding.note(self.program[outer].span, Phrase::FirstDeclaredHere));
                    self.declare(name, VarKind::Df);
                }
            }
            if position > 0 {
                self.second_df(&body.dfs[0], list);
            }
        }
        // A `let` has no scope, so its (rejected) DFs go to this block and stay checkable.
        for statement in &body.statements {
            if let StatementKind::Let { body, .. } = &statement.kind {
                self.declare_let_dfs(body);
            }
        }
    }

    fn declare_let_dfs(&mut self, body: &'a ast::Body<'a>) {
        for &name in body.dfs.iter().flat_map(|list| &list.names) {
            let var = self.add_var(name, VarKind::Df);
            let known = *self.scope().names.entry(name.text).or_insert(var);
            self.var_mut(var).is_invalid = true;
            self.var_mut(known).is_invalid = true;
        }
        for statement in &body.statements {
            if let StatementKind::Let { body, .. } = &statement.kind {
                self.declare_let_dfs(body);
            }
        }
    }

    fn second_df(&mut self, first: &ast::DfList, second: &ast::DfList) {
        let name = second.names[0];
        let df = self.describer().df_in(name.text, name.span, self.sub, &self.program.local_path(self.stmt));
        let names: String = second.names.iter().map(|name| format!(", {}", name.text)).collect();
        let merge = self.append_to(first, names).filter(|_| self.sources.text(second.span).starts_with("df"));
        let edits = merge.map(|edit| vec![edit, (self.whole_line_if_alone(second.span), String::new())]);
        let fix = edits.map(|edits| Fix::of_edits(Phrase::FixMergeDf, edits).kind(FixKind::Sure));
        self.report(
            Finding::error(Code::SECOND_DF.with(Details::Df { df }), second.span)
                .note(first.span, Phrase::FirstDfHere)
                .fix(fix),
        );
    }

    fn append_to(&self, list: &ast::DfList, text: String) -> Option<(Span, String)> {
        let last = list.names.last()?;
        (self.sources.text(last.span) == last.text).then_some((last.span.at_end(), text))
    }

    fn whole_line_if_alone(&self, span: Span) -> Span {
        let (file, line) = (self.sources.file(span.file), self.sources.line(span));
        let is_alone = file.line(line).trim() == self.sources.text(span);
        if is_alone { Span { start: file.line_start(line), end: file.line_start(line + 1), ..span } } else { span }
    }

    fn declare_labels(&mut self, statements: &'a [ast::Statement<'a>]) {
        for statement in statements {
            let label = match &statement.kind {
                StatementKind::Call(call) => call.label.as_ref().and_then(ast::Expr::as_reference),
                StatementKind::Let { body, .. } => {
                    self.declare_labels(&body.statements);
                    None
                }
                _ => None,
            };
            let Some((name, _)) = label else { continue };
            let is_here = self.scope().names.contains_key(name.text);
            let known = self.find(name.text);
            if is_here && known.is_some_and(|var| self.program[var].kind.is_df()) {
                continue;
            }
            let hidden = known.filter(|&var| self.program[var].kind != VarKind::Label);
            let var = self.add_var(name, VarKind::Label);
            self.scope().names.insert(name.text, var);
            self.scope().hiding_labels.extend(hidden.map(|hidden| (var, hidden)));
        }
    }

    /// Such a label can be read like a DF, since the compiler takes it for the name that it hides.
    pub fn hides_outer_name(&self, label: VarId) -> bool {
        self.scopes.iter().flat_map(|scope| &scope.hiding_labels).any(|&(hiding, _)| hiding == label)
    }

    pub fn mention(&mut self, name: Name, var: VarId) {
        let declared = self.var_mut(var);
        declared.is_mentioned = true;
        declared.is_invalid |= declared.hides.is_some();
        self.program.mentions.push((name.span, Named::Var(var)));
    }

    /// LUNA14, once per name and sub.
    pub fn undeclared(&mut self, name: Name<'a>, case: Option<Case>) {
        const MOST_USES: usize = 100;
        let stack = self.describer().local_stack(self.stmt);
        if let Some(&index) = self.undeclared.get(name.text) {
            if let Details::Df { df: Df { used: Some(uses), .. } } = &mut self.findings[index].fault.details
                && uses.len() < MOST_USES
                && uses.last() != Some(&stack)
            {
                uses.push(stack);
            }
            return;
        }
        let df = Df { used: Some(vec![stack.clone()]), ..Df::new(name.text, Vec::new()) };
        let finding = Finding::error(Code::UNDECLARED.with(Details::Df { df }), name.span).context(stack);
        let finding = if case.is_some() { finding.case(case) } else { self.advise_on_undeclared(name, finding) };
        // The name that was meant would otherwise look unread or unwritten as well.
        if let Some(meant) = self.likely_meant(name).filter(|_| case.is_none()).and_then(|meant| self.find(meant)) {
            self.var_mut(meant).is_invalid = true;
        }
        self.undeclared.insert(name.text, self.findings.len());
        self.findings.push(finding);
    }

    fn advise_on_undeclared(&self, name: Name, finding: Finding) -> Finding {
        if self.expansion.macros.iter().any(|definition| definition.name == name.text) {
            return finding.case(Case::MacroWithoutDollar).suggest(self.sources, name.span, &format!("${}", name.text));
        }
        let innermost = self.scopes.last().into_iter().flat_map(|scope| &scope.body.dfs);
        if let Some(inner) = innermost.flat_map(|list| &list.names).find(|inner| inner.text == name.text) {
            return finding.case(Case::DeclaredInBody).note(inner.span, Phrase::DeclaredHere);
        }
        let finding = match self.likely_meant(name) {
            Some(meant) => finding.suggest(self.sources, name.span, meant),
            None => finding,
        };
        // The value of a rule does not fetch DFs, so a new one would not help there.
        finding.fix(self.declaration_fix(name.text).filter(|_| !self.sees_nfparams))
    }

    fn likely_meant(&self, name: Name) -> Option<&'a str> {
        let visible = self.scopes.iter().flat_map(|scope| scope.names.keys().copied());
        self.may_suggest()
            .then(|| closest(name.text, visible.chain(self.lets.iter().map(|binding| binding.name.text))))?
    }

    fn declaration_fix(&self, name: &str) -> Option<Fix> {
        let body = self.scopes.iter().find(|scope| scope.body.brace.is_some())?.body;
        let edit = match body.dfs.first() {
            Some(list) => self.append_to(list, format!(", {name}"))?,
            None => {
                let brace = body.brace.filter(|&brace| self.sources.text(brace) == "{")?;
                let first = body.statements.first()?.span;
                let line = self.sources.file(first.file).line(self.sources.line(first));
                let is_own_line = self.sources.line(first) != self.sources.line(brace);
                let gap = if is_own_line {
                    format!("\n{}", &line[..line.len() - line.trim_start().len()])
                } else {
                    " ".into()
                };
                (brace.at_end(), format!("{gap}df {name};"))
            }
        };
        Some(Fix::new(Message::from(Phrase::FixDeclare).with(Field::Name, name), edit.0, edit.1).kind(FixKind::Sure))
    }
}
