//! The rules in `@ { ... }`: what they fetch, post, push and delete.

use rustc_hash::{FxHashMap, FxHashSet};

use super::expressions::Fetch;
use super::ir::*;
use super::resolver::Resolver;
use crate::base::finding::Case;
use crate::base::source::Span;
use crate::front::syntax::ast::{self, RuleForm};

/// What the rules of one statement say, gathered before any is applied to its outputs.
#[derive(Default)]
struct Gathered {
    /// Base names for which automatic posting is off, with the rule that does it.
    withheld: FxHashMap<VarId, Span>,
    posts: Vec<(RefId, Option<Expr>, Span)>,
    /// The number of `request` rules so far.
    requests: u32,
    preliminary_requests: u32,
    own_label: Option<RefId>,
}

impl<'a> Resolver<'a> {
    /// Completes the current statement's references. Unknown words, and known ones in the wrong shape, do nothing.
    pub fn apply_rules(&mut self, rules: &'a [ast::Rule<'a>], call: Option<&'a ast::Call<'a>>) {
        let label = call.and_then(|call| call.label.as_ref());
        let mut gathered = Gathered::default();
        rules.iter().for_each(|rule| self.gather(rule, call.is_some(), label, &mut gathered));
        if let Some(label) = label.filter(|_| self.program[self.current()].node.is_none()) {
            self.stmt_mut().node = self.label_locator(label);
        }
        let is_atomic =
            self.program[self.current()].callee().is_some_and(|callee| self.program[callee].body().is_none());
        if is_atomic && rules.iter().any(|rule| rule.says_stealable) {
            self.repeat_placement();
        }
        self.apply_posts(&mut gathered);
        self.mark_repeats();
        for id in self.own_refs() {
            let first_new = self.program.refs.len() as u32;
            self.locate(id);
            let is_fetched = self.program[id].is_fetched();
            self.set_phase(first_new, if is_fetched { self.program[id].phase } else { Phase::Finish });
        }
        self.stmt_mut().refs.end = self.program.refs.len() as u32;
    }

    fn gather(
        &mut self,
        rule: &'a ast::Rule<'a>,
        is_call: bool,
        label: Option<&ast::Expr<'a>>,
        gathered: &mut Gathered,
    ) {
        let first_new = self.program.refs.len() as u32;
        match (rule.word.text, &rule.form) {
            ("locator_cyclic", RuleForm::Value(node)) => {
                if self.program[self.current()].node.is_some() {
                    self.reject(Case::PlacedTwice, "locator_cyclic", rule.span);
                }
                self.stmt_mut().node = Some(self.plain_value(node, ParamType::Int, Fetch::Yes));
                self.fetch_for_placement(first_new);
            }
            ("request", RuleForm::List(targets)) => {
                targets.iter().for_each(|target| _ = self.target(target, Role::Request, Fetch::No));
                self.set_phase(first_new, Phase::Request(gathered.requests));
                gathered.requests += 1;
            }
            ("request_preliminary", RuleForm::List(targets)) => {
                targets.iter().for_each(|target| _ = self.target(target, Role::Request, Fetch::No));
                self.set_phase(first_new, Phase::Preliminary(gathered.preliminary_requests));
                gathered.preliminary_requests += 1;
            }
            ("delete", RuleForm::List(targets)) => {
                targets.iter().for_each(|target| _ = self.target(target, Role::Delete { is_arrow: false }, Fetch::Yes));
            }
            ("wait", RuleForm::List(_)) if !is_call => self.reject(Case::WaitOnBlock, "wait", rule.span),
            ("wait", RuleForm::List(targets)) => {
                if gathered.own_label.is_none() {
                    gathered.own_label = label.and_then(|label| self.own_label(label, Role::Waiter));
                }
                targets
                    .iter()
                    .for_each(|target| _ = self.target(target, Role::Wait { label: gathered.own_label }, Fetch::No));
            }
            ("req_count", RuleForm::Assign(target, count)) => {
                let count = self.rule_value(count, Fetch::No);
                gathered
                    .posts
                    .extend(self.target(target, Role::Named, Fetch::No).map(|id| (id, Some(count), rule.span)));
            }
            ("req_unlimited", RuleForm::List(targets)) => {
                for target in targets {
                    gathered.posts.extend(self.target(target, Role::Named, Fetch::No).map(|id| (id, None, rule.span)));
                }
            }
            ("drop", RuleForm::List(targets)) => {
                for (name, _) in targets.iter().filter_map(ast::Expr::as_reference) {
                    gathered.withheld.extend(self.find(name.text).map(|var| (var, rule.span)));
                }
            }
            ("afterpush", RuleForm::Map(target, receiver)) => {
                let receiver = self.target(receiver, Role::Named, Fetch::No);
                let pushed =
                    self.target(target, receiver.map_or(Role::Invalid, |label| Role::Push { label }), Fetch::No);
                gathered.withheld.extend(pushed.map(|id| (self.program[id].var, rule.span)));
            }
            _ => {}
        }
    }

    /// A label's indices are resolved only when something uses the label.
    pub fn own_label(&mut self, label: &ast::Expr<'a>, role: Role) -> Option<RefId> {
        let var = self.find(label.as_reference()?.0.text)?;
        let label = self.substituted(label);
        Some(self.add_ref(var, &label, role, Fetch::No))
    }

    /// The right side of a rule: it sees nfparams and `all`.
    pub fn rule_value(&mut self, value: &ast::Expr<'a>, fetch: Fetch) -> Expr {
        if value.as_name().is_some_and(|name| name.text == "all") {
            return Expr { kind: ExprKind::Int(-1, None), ty: Type::Int, span: value.span };
        }
        self.sees_nfparams = true;
        let result = self.plain_value(value, ParamType::Int, fetch);
        self.sees_nfparams = false;
        result
    }

    fn apply_posts(&mut self, gathered: &mut Gathered) {
        gathered.withheld.extend(gathered.posts.iter().map(|&(id, _, rule)| (self.program[id].var, rule)));
        let mut unposted: FxHashMap<u64, RefId> = FxHashMap::default();
        for id in self.own_refs().rev() {
            let Ref { var, spelling, role, .. } = self.ref_mut(id);
            if let (Role::Write(write), Some(&rule)) = (role, gathered.withheld.get(var)) {
                (write.is_posted, write.rule) = (false, Some(rule));
                unposted.insert(*spelling, id);
            }
        }
        for (target, count, rule) in std::mem::take(&mut gathered.posts) {
            let output = unposted.remove(&self.program[target].spelling);
            let source = output.and_then(|id| self.program[id].write()).map_or(Source::Rule, |write| write.source);
            self.ref_mut(output.unwrap_or(target)).role =
                Role::Write(Box::new(Write { source, is_posted: true, count, rule: Some(rule) }));
        }
    }

    /// Before its move a task asks once per mention. After it, it asks once per spelling, except that every `request`
    /// asks for itself, and that it does not ask for what it gets by a push.
    fn mark_repeats(&mut self) {
        let after_move: Vec<RefId> = self.own_refs().filter(|&id| !self.program[id].phase.is_before_move()).collect();
        let (mut asked, mut pushed) = (FxHashSet::default(), FxHashSet::default());
        for reference in after_move.iter().map(|&id| &self.program[id]) {
            match reference.role {
                Role::Request => drop(asked.insert(reference.spelling)),
                Role::Wait { .. } => drop(pushed.insert(reference.spelling)),
                _ => {}
            }
        }
        // Outer references come last. The index of one that is requested is needed before any push is waited for.
        let mut in_requests = FxHashSet::default();
        for &id in after_move.iter().rev().filter(|_| !pushed.is_empty()) {
            let reference = self.ref_mut(id);
            if matches!(reference.role, Role::Read { .. }) && pushed.contains(&reference.spelling) {
                reference.role = Role::Unfetched;
                reference.phase = if in_requests.contains(&id) { reference.phase } else { Phase::Finish };
            } else if reference.is_fetched() {
                in_requests.extend(reference.indices.iter().flat_map(Expr::dfs));
            }
        }
        for id in after_move {
            if let Ref { role: Role::Read { is_repeat }, spelling, .. } = self.ref_mut(id) {
                *is_repeat = !asked.insert(*spelling);
            }
        }
    }

    /// A stealable C++ call makes the requests for its placement a second time.
    fn repeat_placement(&mut self) {
        let is_fetched_early =
            |reference: &Ref| reference.is_fetched() && matches!(reference.phase, Phase::Placement(_));
        let first = self.own_refs().map(|id| &self.program[id]).filter(|&reference| is_fetched_early(reference));
        let second: Vec<Ref> =
            first.map(|reference| Ref { phase: Phase::Placement(u32::MAX), ..reference.clone() }).collect();
        self.program.refs.extend(second);
    }

    /// Moves the reads from `first` on to before the move of the task.
    pub fn fetch_for_placement(&mut self, first: u32) {
        for reference in &mut self.program.refs[RefId(first)..] {
            if let Phase::Wave(wave) = reference.phase {
                reference.phase = Phase::Placement(wave);
            }
        }
    }

    /// Puts the references from `first` on into a phase.
    pub fn set_phase(&mut self, first: u32, phase: Phase) {
        self.program.refs[RefId(first)..].iter_mut().for_each(|reference| reference.phase = phase);
    }
}
