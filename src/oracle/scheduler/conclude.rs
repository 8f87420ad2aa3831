//! Sums up a run once no task can move.

use super::code::{Action, Element, Expr, Line, Statement};
use super::evaluate::Evaluator;
use super::machine::Machine;
use super::outcome::{CallPath, Outcome, Run, Watched};
use super::schedule::Schedule;

impl Machine<'_> {
    pub fn conclude(mut self) -> Run {
        let unfinished = self.unfinished();
        let facts = self.judge_facts();
        let steering = self.steering;
        let rivals = if self.is_cut || unfinished.is_empty() { Vec::new() } else { self.blame_waiting(&unfinished) };
        self.blame_counts_left(unfinished.is_empty());
        self.blame_endless();
        // Had the other writer got there first, its value would have steered the run.
        let contested =
            rivals.iter().fold(self.conflicting, |bits, rival| bits | self.elements[rival.1].declaration.bit);
        let is_ambiguous = steering & contested != 0;
        self.faults.iter_mut().for_each(|fault| fault.is_first_hand &= !is_ambiguous);
        let (reached, has_short_loop) = self.coverage();
        let has_short_loop = has_short_loop || self.has_skipped_a_short_loop(&reached);
        let creates_tasks = |&id: &usize| !matches!(self.tasks[id].statement.action, Action::Atomic { .. });
        Run {
            schedule: self.schedule,
            unfinished: self.lines_of(&unfinished),
            may_lack_tasks: is_ambiguous || self.is_cut || unfinished.iter().any(creates_tasks),
            suspects: self.suspects(),
            shared_writers: self.shared_writers(&rivals),
            reached,
            reached_through: self.tasks.iter().map(|task| task.statement.line).zip(self.call_paths()).collect(),
            has_short_loop,
            has_negative_size: steering & self.drawn_negative != 0,
            depends_on_seed: self.drawn != 0,
            facts,
            watched: self.watched(),
            outcome: self.outcome.unwrap_or(Outcome::Finishes),
            faults: self.faults,
        }
    }

    fn suspects(&self) -> Vec<Schedule> {
        if self.schedule != Schedule::NewestFirst || self.is_cut || !self.script.traits.depends_on_order {
            return Vec::new();
        }
        let mut suspects = self.trace.suspects(&self.elements, self.outcome.is_none());
        let first_and_last = self.stray_pushes.first().into_iter().chain(self.stray_pushes.last());
        suspects.extend(first_and_last.map(|&push| self.trace.holding(push)));
        suspects.extend(self.has_unawaited_requests.then_some(Schedule::SlowRequests));
        suspects
    }

    fn shared_writers(&self, rivals: &[(Line, Element)]) -> Vec<Line> {
        let shared = self.elements.histories().iter().filter(|it| it.writes.len() > it.pushes.max(1));
        let writes = shared.chain(rivals.iter().map(|rival| &self.elements[rival.1])).flat_map(|it| &it.writes);
        let mut lines: Vec<Line> = writes.map(|write| write.line).chain(rivals.iter().map(|rival| rival.0)).collect();
        lines.sort_unstable();
        lines.dedup();
        lines
    }

    /// One for each task.
    pub fn call_paths(&self) -> Vec<CallPath> {
        let mut paths: Vec<CallPath> = Vec::new();
        for task in &self.tasks {
            paths.push(task.origin.creator.map_or(
                CallPath::default(),
                |creator| match self.tasks[creator].statement {
                    call if matches!(call.action, Action::Structured { .. }) => paths[creator].through(call.line),
                    _ => paths[creator],
                },
            ));
        }
        paths
    }

    /// Whether an `if` has kept a loop from starting that is not known to be long at these inputs.
    fn has_skipped_a_short_loop(&mut self, reached: &[Line]) -> bool {
        self.tasks.iter().any(|task| {
            let Action::If { body, .. } = &task.statement.action else { return false };
            let mut skipped: Vec<&Statement> =
                body.statements.iter().filter(|it| !reached.contains(&it.line)).collect();
            while let Some(statement) = skipped.pop() {
                let mut value = |bound| {
                    Evaluator { frame: &task.frame, cache: None, elements: &mut self.elements, steering: &mut 0 }
                        .int(bound)
                        .ok()
                };
                match &statement.action {
                    Action::For { first: Expr::Constant(_), last: Expr::Constant(_), body, .. }
                    | Action::If { body, .. } => skipped.extend(&body.statements),
                    Action::For { first, last, body, .. }
                        if value(first).zip(value(last)).is_some_and(|(first, last)| first < last) =>
                    {
                        skipped.extend(&body.statements)
                    }
                    Action::For { .. } | Action::While { .. } => return true,
                    Action::Atomic { .. } | Action::Structured { .. } => {}
                }
            }
            false
        })
    }

    /// The lines whose statements all started, and whether a loop of varying length stayed short.
    fn coverage(&self) -> (Vec<Line>, bool) {
        let lines = &self.script.traits.lines;
        let mut is_started = vec![false; lines.len()];
        let mut most_iterations = vec![None; lines.len()];
        for task in &self.tasks {
            let id = task.statement.id;
            is_started[id] = true;
            match &task.statement.action {
                Action::For { first: Expr::Constant(_), last: Expr::Constant(_), .. } => {}
                Action::For { .. } | Action::While { .. } => {
                    most_iterations[id] = most_iterations[id].max(Some(task.iterations));
                }
                _ => {}
            }
        }
        let missed: Vec<Line> = lines.iter().zip(is_started).filter(|one| !one.1).map(|one| *one.0).collect();
        let reached = lines.iter().copied().filter(|line| !missed.contains(line)).collect();
        (reached, most_iterations.into_iter().flatten().any(|iterations| iterations < 2))
    }

    fn watched(&self) -> Vec<Watched> {
        if self.inputs.watched.is_empty() {
            return Vec::new();
        }
        let all = (0..).map(Element).zip(self.elements.histories());
        all.filter(|(_, history)| self.inputs.watched.contains(&history.declaration.name))
            .map(|(element, history)| Watched {
                element: self.elements.text(element),
                value: history.value,
                is_loop_result: history.is_loop_result,
            })
            .collect()
    }
}
