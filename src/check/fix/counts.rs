//! Request counts as edits: a rule at the write, and an nfparam where only the callers can know the count.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexSet;

use super::text::{Code, Edit, Editor, operand};
use crate::base::finding::{Field, Fix, FixKind, Message, Phrase};
use crate::base::source::Span;
use crate::engine::{CountPlan, Symbolic};
use crate::program::{Expr, ExprKind, Named, Op, RefId, StmtId, SubId, VarId, VarKind};

/// Rules to add, gathered so that each statement and each sub is edited once.
#[derive(Default)]
struct Additions {
    to_calls: BTreeMap<StmtId, Vec<String>>,
    nfparams: BTreeMap<SubId, Vec<String>>,
    changes: Vec<Edit>,
    /// Nfparams that only a replaced count used. They are used again before any is added, and the rest are removed.
    spare: Vec<VarId>,
}

impl Additions {
    /// How many statements, subs and expressions are edited.
    fn places(&self) -> usize {
        self.to_calls.len() + self.nfparams.len() + self.changes.len()
    }
}

/// The plan, with no limit where one of its divisors is zero, so that a count cannot be what aborts a run.
pub(super) fn guarded(plan: &CountPlan) -> CountPlan {
    guarded_by(plan, -1)
}

fn guarded_by(plan: &CountPlan, fallback: i64) -> CountPlan {
    let guard = |formula: &Symbolic, fallback: i64| {
        let mut divisors = IndexSet::new();
        add_divisors(formula, &mut divisors);
        let tests = divisors.into_iter().map(|it| Symbolic::Binary(Op::Ne, Box::new([it.clone(), Symbolic::Int(0)])));
        match tests.reduce(|one, other| Symbolic::Binary(Op::And, Box::new([one, other]))) {
            Some(test) => Symbolic::Choice(Box::new([test, formula.clone(), Symbolic::Int(fallback)])),
            None => formula.clone(),
        }
    };
    match plan {
        CountPlan::Formula(formula) => CountPlan::Formula(guard(formula, fallback)),
        CountPlan::ByCallers(calls) => {
            CountPlan::ByCallers(calls.iter().map(|(call, plan)| (*call, guarded_by(plan, fallback))).collect())
        }
        // A term of a sum cannot lift the limit, so it counts once.
        CountPlan::Shared(shares) => CountPlan::Shared(
            shares.iter().map(|(term, flag)| (guard(term, 1), flag.as_ref().map(|it| guarded_by(it, 1)))).collect(),
        ),
    }
}

/// Those that are not numbers, the innermost first.
fn add_divisors<'f>(formula: &'f Symbolic, found: &mut IndexSet<&'f Symbolic>) {
    let parts: &[Symbolic] = match formula {
        Symbolic::Binary(_, parts) => &parts[..],
        Symbolic::Choice(parts) => &parts[..],
        Symbolic::Negate(inner) => std::slice::from_ref(inner),
        _ => &[],
    };
    parts.iter().for_each(|part| add_divisors(part, found));
    if matches!(formula, Symbolic::Binary(Op::Div | Op::Rem, _)) && !matches!(parts[1], Symbolic::Int(_)) {
        found.insert(&parts[1]);
    }
}

impl Editor<'_> {
    /// The text of a count at `stmt`.
    fn count_text(&self, stmt: StmtId, plan: &CountPlan, wish: &str, additions: &mut Additions) -> String {
        let (program, sub) = (self.program, self.program[stmt].sub);
        let calls = match plan {
            CountPlan::Formula(formula) => return formula.text(program),
            CountPlan::ByCallers(calls) => calls,
            CountPlan::Shared(shares) => {
                let terms = shares.iter().map(|(term, flag)| {
                    let flag = flag.as_ref().map(|flag| self.count_text(stmt, flag, wish, additions));
                    match (flag.map(operand), operand(term.text(program))) {
                        (Some(flag), term) if term == "1" => flag,
                        (Some(flag), term) => format!("({flag} > 0 ? {term} : 0)"),
                        (None, term) => term,
                    }
                });
                return terms.collect::<Vec<_>>().join(" + ");
            }
        };
        let spare = additions.spare.iter().position(|&var| program[var].sub == sub);
        let name = match spare {
            Some(position) => program[additions.spare.remove(position)].name.clone(),
            None => {
                let declared = additions.nfparams.entry(sub).or_default();
                let name = self.fresh_name(sub, wish, declared);
                declared.push(name.clone());
                name
            }
        };
        for call in program.stmt_ids().filter(|&call| program[call].callee() == Some(sub)) {
            // A call that never makes the write must pass something all the same.
            let plan = calls.iter().find(|planned| planned.0 == call);
            let plan = plan.map_or(&CountPlan::Formula(Symbolic::Int(-1)), |planned| &planned.1);
            match program[call].call().and_then(|call| call.nfarg(&name)).filter(|_| spare.is_some()) {
                Some(old) => self.rewrite(call, old, plan, wish, additions),
                None => {
                    let value = self.count_text(call, plan, wish, additions);
                    additions.to_calls.entry(call).or_default().push(format!("nfparam {name} => {value};"));
                }
            }
        }
        name
    }

    /// The nfparams that nothing but this expression names, in the order of their declarations.
    fn nfparams_only_in(&self, expr: &Expr) -> Vec<VarId> {
        let (program, mut found) = (self.program, BTreeSet::new());
        expr.visit(&mut |part| found.extend(if let ExprKind::Scalar(var) = part.kind { Some(var) } else { None }));
        let is_named_elsewhere = |var: VarId| {
            program.mentions.iter().any(|&(span, named)| named == Named::Var(var) && !expr.span.contains(span))
        };
        let is_plain =
            |var: VarId| program[var].kind == VarKind::Nfparam && self.typed(program[var].span) == program[var].name;
        found.into_iter().filter(|&var| is_plain(var) && !is_named_elsewhere(var)).collect()
    }

    fn rewrite(&self, stmt: StmtId, old: &Expr, plan: &CountPlan, wish: &str, additions: &mut Additions) {
        additions.spare.extend(self.nfparams_only_in(old));
        let (position, text) = (additions.changes.len(), self.count_text(stmt, plan, wish, additions));
        if !text.split_whitespace().eq(self.typed(old.span).split_whitespace()) {
            additions.changes.insert(position, (old.span, text));
        }
    }

    /// Takes out the declarations of nfparams that nothing uses any more, and the rules that pass them.
    fn remove_nfparams(&self, mut spare: Vec<VarId>) -> Option<Vec<Edit>> {
        let program = self.program;
        let (mut in_subs, mut in_calls) = (BTreeMap::<SubId, Vec<Span>>::new(), BTreeMap::<StmtId, Vec<Span>>::new());
        while let Some(var) = spare.pop() {
            let (sub, span) = (program[var].sub, program[var].span);
            let declared = in_subs.entry(sub).or_default();
            if declared.contains(&span) {
                continue;
            }
            declared.push(span);
            for call in program.stmt_ids().filter(|&call| program[call].callee() == Some(sub)) {
                let Some(value) = program[call].call()?.nfarg(&program[var].name) else { continue };
                in_calls.entry(call).or_default().push(value.span);
                spare.extend(self.nfparams_only_in(value));
            }
        }
        let subs =
            in_subs.iter().map(|(&sub, spans)| self.remove_rules(&Code::new(self.sources, program[sub].span), spans));
        let calls = in_calls.iter().map(|(&call, spans)| self.remove_rules(&self.call_code(call)?, spans));
        Some(subs.chain(calls).collect::<Option<Vec<_>>>()?.concat())
    }

    /// Whether a parameter serves only as a count, so that another argument changes nothing else. `count` is one use.
    fn is_only_a_count(&self, var: VarId, count: &Expr) -> bool {
        let program = self.program;
        let counts: Vec<&Expr> = program.refs.iter().filter_map(|it| it.count()).chain([count]).collect();
        let mut mentions = program.mentions.iter().filter(|mention| mention.1 == Named::Var(var));
        matches!(program[var].kind, VarKind::Param(..) | VarKind::Nfparam)
            && self.typed(program[var].span) == program[var].name
            && mentions.all(|mention| counts.iter().any(|count| count.span.contains(mention.0)))
    }

    /// A count that is a parameter is changed where it is passed, unless that parameter is also data.
    fn replace_count(
        &self,
        stmt: StmtId,
        old: &Expr,
        plan: &CountPlan,
        wish: &str,
        additions: &mut Additions,
    ) -> Option<()> {
        let program = self.program;
        let (calls, var) = match (plan, &old.kind) {
            (CountPlan::ByCallers(calls), ExprKind::Scalar(var)) if self.is_only_a_count(*var, old) => (calls, var),
            _ => {
                self.rewrite(stmt, old, plan, wish, additions);
                return Some(());
            }
        };
        calls.iter().try_for_each(|(call, plan)| {
            let passed = match program[*var].kind {
                VarKind::Param(_, position) => program[*call].call()?.args.get(position),
                _ => program[*call].call()?.nfarg(&program[*var].name),
            };
            self.replace_count(*call, passed?, plan, wish, additions)
        })
    }

    fn edits(&self, additions: Additions) -> Option<Vec<Edit>> {
        let rules = additions.to_calls.iter().map(|(&call, rules)| self.add_rules(call, rules, false));
        let declare = |names: &[String]| names.iter().map(|name| format!("nfparam {name};")).collect::<Vec<_>>();
        let nfparams = additions.nfparams.iter().map(|(&sub, names)| self.add_sub_rules(sub, &declare(names)));
        let changes = additions.changes.iter().map(|(span, text)| self.replacement(*span, text)).collect();
        // If they cannot be taken out cleanly, they stay, and do no harm.
        let removals = self.remove_nfparams(additions.spare).unwrap_or_default();
        Some([changes, rules.chain(nfparams).collect::<Option<Vec<_>>>()?.concat(), removals].concat())
    }

    fn wish(&self, write: RefId) -> String {
        format!("{}_requests", self.program[self.program[write].var].name)
    }

    pub(super) fn recount(&self, write: RefId, plan: &CountPlan) -> Option<Fix> {
        let (reference, mut additions) = (&self.program[write], Additions::default());
        self.replace_count(reference.stmt, reference.count()?, plan, &self.wish(write), &mut additions)?;
        let ((span, text), calls) = (additions.changes.first()?.clone(), additions.to_calls.len());
        let mut title = Fix::change(self.sources, span, reference.write()?.rule?, text)?.title;
        title.phrase = Phrase::FixCount;
        let others = calls + additions.changes.len() - 1;
        let title = if others > 0 { title.with(Field::Count, others) } else { title };
        Some(Fix { counted: vec![reference.span], ..Fix::of_edits(title, self.edits(additions)?).kind(FixKind::Sure) })
    }

    pub(super) fn free(&self, writes: &[(RefId, CountPlan)]) -> Option<Fix> {
        let (program, mut additions) = (self.program, Additions::default());
        let mut shown = None;
        for (write, plan) in writes {
            let (stmt, target) = (program[*write].stmt, self.spelling(*write));
            // The runtime keeps a value with a count of 0, so one that nobody asks for is not posted at all.
            let rule = match plan {
                _ if program[*write].write()?.rule.is_some() => return None,
                CountPlan::Formula(Symbolic::Int(0)) => format!("drop {target};"),
                _ => {
                    format!("req_count {target} = {};", self.count_text(stmt, plan, &self.wish(*write), &mut additions))
                }
            };
            shown = Some((stmt, rule.clone()));
            additions.to_calls.entry(stmt).or_default().push(rule);
        }
        // A rule for one output stops the automatic posting of all with its base name.
        let is_counted = |id: RefId| writes.iter().any(|write| write.0 == id);
        for (&stmt, rules) in &mut additions.to_calls {
            let has_counted_sibling = |id: RefId| {
                program[stmt].ref_ids().any(|other| is_counted(other) && program[other].var == program[id].var)
            };
            let is_automatic =
                |id: RefId| program[id].write().is_some_and(|write| write.is_posted && write.rule.is_none());
            let siblings =
                program[stmt].ref_ids().filter(|&id| is_automatic(id) && !is_counted(id) && has_counted_sibling(id));
            rules.extend(siblings.map(|id| format!("req_unlimited {};", self.spelling(id))));
        }
        let ((stmt, rule), others, edits) = (shown?, additions.places() - 1, self.edits(additions)?);
        let title = Message::from(Phrase::FixFree).with(Field::Suggestion, rule).about(program[stmt].span);
        let title = if others > 0 { title.with(Field::Count, others) } else { title };
        let counted = writes.iter().map(|&(write, _)| program[write].span).collect();
        Some(Fix { counted, ..Fix::of_edits(title, edits).kind(FixKind::Sure) })
    }
}
