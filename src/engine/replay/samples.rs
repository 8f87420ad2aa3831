//! The replays of a program. Each depends on the program and its plan alone, so questions can share them.

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use super::observe::{Observations, observe};
use super::run::Plan;
use super::unfold::Replay;
use crate::base::budget;
use crate::engine::answer::{Arguments, TrialRun};
use crate::engine::model::{Model, Setup};
use crate::program::{Expr, ExprKind, Op, Program, StmtId, StmtKind};

pub struct Sample<'p> {
    pub replay: RefCell<Replay<'p>>,
    pub observed: Observations,
    pub trial: Arc<TrialRun>,
    pub is_the_only_one: bool,
    /// No stated fact is false in it.
    pub is_admissible: bool,
    has_choices: bool,
    is_narrow: bool,
    accesses: usize,
}

pub struct Samples<'p> {
    pub model: &'p Model<'p>,
    /// A size past the thresholds of the program.
    large_size: OnceCell<i64>,
    usual: RefCell<Vec<Rc<Sample<'p>>>>,
    /// The latest ones; to forget one costs only time.
    aimed: RefCell<Vec<(Arguments, Rc<Sample<'p>>)>>,
}

/// Small first, so that witnesses are small; tiny sizes last, since they often break a precondition. Each tiny
/// plan has a larger twin, so that a fault is put down to a size only if the twin lacks it.
const PLANS: [([i64; 2], Option<bool>, i64); 7] = [
    ([2, 2], Some(true), 1),
    ([3, 4], None, 3),
    ([3, 2], Some(false), 3),
    ([5, 3], None, 1),
    ([2, 3], None, 0),
    ([1, 1], None, 0),
    ([0, 0], None, 1),
];

/// A modulus, a cut-off or a request count that the usual sizes stay below, as in "print every tenth step".
fn largest_threshold(program: &Program) -> Option<i64> {
    let mut found: Vec<&Expr> = program.refs.iter().filter_map(|reference| reference.count()).collect();
    let indices = program.refs.iter().flat_map(|reference| &reference.indices);
    for expr in program.stmts.iter().filter_map(|stmt| stmt.condition()).chain(indices) {
        expr.visit(&mut |part| {
            let is_test = matches!(part.kind, ExprKind::Binary(op, _) if matches!(op, Op::Rem | Op::Div) || !(op.is_arithmetic() || op.is_logical()));
            found.extend(part.operands().last().filter(|_| is_test))
        });
    }
    let literal = |expr: &Expr| if let ExprKind::Int(value, _) = expr.kind { Some(value) } else { None };
    found.into_iter().filter_map(literal).filter(|value| budget::THRESHOLDS_REPLAYED.contains(value)).max()
}

impl<'p> Sample<'p> {
    fn new(model: &Model<'p>, plan: Plan) -> Option<Rc<Self>> {
        let is_narrow = plan.is_narrow;
        let Setup { program, entry, .. } = model.setup;
        let replay = Replay::new(program, entry.sub?, &entry.arguments, &model.facts, plan);
        let run = &replay.run;
        let values = run.chosen.iter().filter_map(|&cell| Some((run.element(cell), run.value(cell)?.clone())));
        Some(Rc::new(Sample {
            observed: observe(run),
            trial: Arc::new(TrialRun { values: values.take(budget::VALUES_PER_STEP).collect(), is_cut: run.is_cut }),
            is_the_only_one: run.is_the_only_one(),
            is_admissible: run.broken_facts.is_empty(),
            is_narrow,
            has_choices: !run.chosen.is_empty(),
            accesses: run.event_ids().count(),
            replay: RefCell::new(replay),
        }))
    }

    pub fn reaches(&self, stmt: StmtId) -> bool {
        !self.replay.borrow().run.tasks_of(stmt).is_empty()
    }
}

impl<'p> Samples<'p> {
    pub fn new(model: &'p Model<'p>) -> Self {
        Samples { model, large_size: OnceCell::new(), usual: RefCell::default(), aimed: RefCell::default() }
    }

    /// The runs that every open question is put to. To be asked for in order.
    pub fn usual(&self, number: usize) -> Option<Rc<Sample<'p>>> {
        if number == self.usual.borrow().len() {
            let sample = Sample::new(self.model, self.next_plan()?)?;
            self.usual.borrow_mut().push(sample);
        }
        self.usual.borrow().get(number).cloned()
    }

    fn next_plan(&self) -> Option<Plan> {
        let done = self.usual.borrow();
        if done.last().is_some_and(|last| last.is_narrow) {
            return None;
        }
        let (plan, program) = (Plan::usual, self.model.setup.program);
        let accesses: usize = done.iter().map(|sample| sample.accesses).sum();
        let past = *self.large_size.get_or_init(|| largest_threshold(program).map_or(8, |value| (value + 2).max(8)));
        if let Some(first) = done.first().filter(|first| !first.has_choices) {
            // Other sizes would give the same run, but a narrow one gets to later steps of a `while`.
            let has_while = program.stmts.iter().any(|stmt| matches!(stmt.kind, StmtKind::While { .. }));
            return (first.trial.is_cut && has_while)
                .then(|| Plan { is_narrow: true, ..plan([2, 2], Some(true), past) });
        }
        let is_spent = accesses > budget::ACCESSES_IN_SAMPLES + 8 * program.refs.len();
        if let Some(&(sizes, branch, iterations)) = PLANS.get(done.len()).filter(|_| !is_spent) {
            return Some(plan(sizes, branch, iterations));
        }
        if is_spent || accesses >= budget::ACCESSES_BEFORE_A_LARGER_RUN {
            let is_narrow = is_spent || done.iter().any(|sample| sample.trial.is_cut);
            return (is_spent || done.len() == PLANS.len())
                .then(|| Plan { is_narrow, ..plan([2, 2], Some(true), past) });
        }
        let has_recursion = !self.model.setup.structure.induction_steps.is_empty();
        // A recursion by halves needs a few levels above its cut-off, and lengths of both parities.
        let size = match done.len() - PLANS.len() {
            0 => past,
            level @ (1 | 2) if has_recursion => [2 * past + 3, 4 * past + 4][level - 1],
            _ => return None,
        };
        Some(plan([size, past + 1], None, past))
    }

    /// A run with these arguments. The more questions a program has, the less each may spend on that.
    pub fn aimed(&self, inputs: Arguments) -> Option<Rc<Sample<'p>>> {
        if let Some((_, sample)) = self.aimed.borrow().iter().find(|(known, _)| *known == inputs) {
            return Some(sample.clone());
        }
        let tasks = budget::TASKS_PER_REPLAY * budget::QUESTIONS_AT_FULL_BUDGET
            / self.model.setup.questions.len().max(budget::QUESTIONS_AT_FULL_BUDGET);
        let plan = Plan { inputs: inputs.clone(), tasks, ..Plan::usual([3, 3], Some(true), 3) };
        let sample = Sample::new(self.model, Some(plan).filter(|_| tasks > self.model.setup.program.stmts.len())?)?;
        let mut aimed = self.aimed.borrow_mut();
        aimed.insert(0, (inputs, sample.clone()));
        aimed.truncate(budget::AIMED_REPLAYS_KEPT);
        Some(sample)
    }
}
