//! Tells why tasks wait when none can move, and which of them merely wait behind another.

use petgraph::graphmap::DiGraphMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::code::{Action, Element, Line, Promise, Value};
use super::machine::{Machine, State};
use super::outcome::{Fault, Kind, Outcome, Run};
use super::schedule::Schedule;

/// What the tasks that never ended might still have written.
#[derive(Default)]
struct Owed {
    /// The task, where it is sure to write the element itself.
    elements: FxHashMap<Element, Vec<Option<usize>>>,
    prefixes: FxHashSet<Element>,
}

impl Machine<'_> {
    fn fault(&self, kind: Kind, line: Line, element: Option<Element>) -> Fault {
        let history = element.map(|element| &self.elements[element]);
        let others = history.into_iter().flat_map(|it| it.writes.iter().chain(&it.requests).chain(&it.deletes));
        let mut other_lines: Vec<Line> = others.map(|touch| touch.line).filter(|other| *other != line).collect();
        other_lines.sort_unstable();
        other_lines.dedup();
        Fault { kind, line, element: element.map(|it| self.elements.text(it)), other_lines, is_first_hand: true }
    }

    pub fn abort(&mut self, kind: Kind, line: Line, element: Option<Element>) {
        if self.outcome.is_none() {
            self.outcome = Some(Outcome::Aborts(self.fault(kind, line, element)));
        }
    }

    pub fn record(&mut self, kind: Kind, line: Line, element: Option<Element>) {
        // With two writers there is no telling whose count, node or type the reader should have met.
        let has_one_writer = element.is_none_or(|element| self.elements[element].writes.len() < 2);
        self.record_as(kind, line, element, has_one_writer || kind == Kind::WrittenTwice);
    }

    fn record_as(&mut self, kind: Kind, line: Line, element: Option<Element>, is_first_hand: bool) {
        let is_known = |known: &Fault| (known.kind, known.line) == (kind, line) && known.is_first_hand >= is_first_hand;
        if !self.faults.iter().any(is_known) {
            self.faults.push(Fault { is_first_hand, ..self.fault(kind, line, element) });
        }
    }

    fn hang(&mut self, kind: Kind, line: Line, element: Element) {
        if self.outcome.is_none() {
            self.outcome = Some(Outcome::Hangs(self.fault(kind, line, Some(element))));
        }
        self.record(kind, line, Some(element));
    }

    /// Blames the readers that wait for a value which was written, and hands it to them. False if there are none.
    pub fn serve_lost_readers(&mut self) -> bool {
        let mut lost = Vec::new();
        let is_written = |element: Element| self.elements[element].value != Value::Unset;
        for (&(_, element), entry) in &mut self.tables {
            if entry.pending.is_empty() || !is_written(element) {
                continue;
            }
            let is_posted = self.elements[element].posts > 0;
            let reasons = [
                (!is_posted, Kind::Undelivered),
                (is_posted && !entry.was_posted, Kind::Misplaced),
                (entry.was_posted && entry.was_used_up, Kind::TooManyRequests),
                (entry.was_posted && entry.was_deleted, Kind::ReadAfterDelete),
            ];
            for id in entry.pending.drain(..) {
                lost.extend(reasons.iter().filter(|reason| reason.0).map(|reason| (id, element, reason.1)));
            }
        }
        for (id, task) in self.tasks.iter().enumerate().filter(|(_, task)| task.awaits_pushes()) {
            lost.extend(task.awaited.iter().filter(|it| is_written(**it)).map(|it| (id, *it, Kind::Undelivered)));
        }
        lost.sort_unstable();
        for &(id, element, kind) in &lost {
            self.hang(kind, self.tasks[id].statement.line, element);
            self.deliver(id, element, self.elements[element].value);
        }
        !lost.is_empty()
    }

    fn owed_by(&mut self, unfinished: &[usize]) -> Owed {
        let mut owed = Owed::default();
        for &id in unfinished {
            let statement = self.tasks[id].statement;
            if let Action::While { counter, .. } = statement.action {
                self.bind(id, counter, Value::Unset);
            }
            for (position, Promise { reference, is_prefix }) in statement.promises.iter().enumerate() {
                let Value::Name(mut element) = self.tasks[id].frame[reference.base] else { continue };
                let mut evaluator = self.evaluator(id);
                let is_whole = reference.indices.iter().all(|index| {
                    evaluator.int(index).map(|index| element = evaluator.elements.indexed(element, index)).is_ok()
                });
                if is_whole && !is_prefix {
                    owed.elements.entry(element).or_default().push((position < statement.outputs.len()).then_some(id));
                } else {
                    owed.prefixes.insert(element);
                }
            }
        }
        owed
    }

    fn blame_waiting(&mut self, unfinished: &[usize]) {
        let (owed, mut waits_for) = (self.owed_by(unfinished), DiGraphMap::<usize, Element>::new());
        let waiting: Vec<usize> =
            unfinished.iter().copied().filter(|&id| self.tasks[id].state == State::Waiting).collect();
        for &id in &waiting {
            for element in self.tasks[id].awaited.clone() {
                let is_open = self.elements.prefixes(element).any(|prefix| owed.prefixes.contains(&prefix));
                match owed.elements.get(&element).map(Vec::as_slice) {
                    _ if is_open => {}
                    None if self.elements[element].writes.is_empty() => {
                        self.hang(Kind::NeverWritten, self.tasks[id].statement.line, element);
                    }
                    None => self.hang(Kind::Undelivered, self.tasks[id].statement.line, element),
                    Some(&[Some(writer)]) => _ = waits_for.add_edge(id, writer, element),
                    Some(_) => {}
                }
            }
        }
        for component in petgraph::algo::kosaraju_scc(&waits_for) {
            let members: FxHashSet<usize> = component.iter().copied().collect();
            for id in component {
                if let Some((.., &element)) = waits_for.edges(id).find(|(_, writer, _)| members.contains(writer)) {
                    self.hang(Kind::Cycle, self.tasks[id].statement.line, element);
                }
            }
        }
        let is_explained = unfinished.len() > waiting.len()
            || self
                .faults
                .iter()
                .any(|fault| matches!(fault.kind, Kind::NeverWritten | Kind::Cycle | Kind::Undelivered));
        if let (false, Some(&first)) = (is_explained, waiting.first()) {
            let mut fault =
                self.fault(Kind::Stalled, self.tasks[first].statement.line, Some(self.tasks[first].awaited[0]));
            fault.other_lines = self.lines_of(&waiting);
            self.outcome.get_or_insert(Outcome::Hangs(fault.clone()));
            self.faults.push(fault);
        }
    }

    fn lines_of(&self, tasks: &[usize]) -> Vec<Line> {
        let mut lines: Vec<Line> = tasks.iter().map(|&id| self.tasks[id].statement.line).collect();
        lines.sort_unstable();
        lines.dedup();
        lines
    }

    pub fn conclude(mut self, schedule: Schedule) -> Run {
        let unfinished: Vec<usize> = (0..self.tasks.len()).filter(|&id| self.tasks[id].state != State::Done).collect();
        let is_ambiguous = self.steering & self.conflicting != 0;
        if !self.is_cut && !unfinished.is_empty() {
            self.blame_waiting(&unfinished);
        }
        for (line, element) in std::mem::take(&mut self.counts_left) {
            let history = &self.elements[element];
            let is_early = history.count.is_some_and(|count| (1..=history.requests.len()).contains(&count));
            let kind = if is_early { Kind::DeleteBeforeReaders } else { Kind::CountLeft };
            self.record_as(kind, line, Some(element), history.writes.len() == 1 && unfinished.is_empty());
        }
        self.faults.iter_mut().for_each(|fault| fault.is_first_hand &= !is_ambiguous);
        let creates_tasks = |&id: &usize| !matches!(self.tasks[id].statement.action, Action::Atomic { .. });
        Run {
            schedule,
            unfinished: self.lines_of(&unfinished),
            may_lack_tasks: is_ambiguous || self.is_cut || unfinished.iter().any(creates_tasks),
            suspects: if schedule == Schedule::NewestFirst { self.trace.suspects(&self.elements) } else { Vec::new() },
            outcome: self.outcome.unwrap_or(Outcome::Finishes),
            faults: self.faults,
        }
    }
}
