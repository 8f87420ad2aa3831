//! Tells why tasks wait when none can move, and which of them merely wait behind another.

use petgraph::graphmap::DiGraphMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::code::{Action, Element, Line, Promise, Value};
use super::machine::{Machine, State};
use super::outcome::{Fault, Kind, Outcome};
use super::tables::Parcel;

/// What the tasks that never ended might still have written.
#[derive(Default)]
struct Owed {
    /// The task, where it is sure to write the element itself.
    elements: FxHashMap<Element, Vec<Option<usize>>>,
    prefixes: FxHashSet<Element>,
    /// The lines that would write an element which is written already.
    rivals: Vec<(Line, Element)>,
}

impl Machine<'_> {
    fn fault(&self, kind: Kind, line: Line, element: Option<Element>) -> Fault {
        let history = element.map(|element| &self.elements[element]);
        let others = history.into_iter().flat_map(|it| it.writes.iter().chain(&it.requests).chain(&it.deletes));
        let mut other_lines: Vec<Line> =
            others.map(|occurrence| occurrence.line).filter(|other| *other != line).collect();
        other_lines.sort_unstable();
        other_lines.dedup();
        Fault { kind, line, element: element.map(|it| self.elements.text(it)), other_lines, is_first_hand: true }
    }

    pub fn abort(&mut self, kind: Kind, line: Line, element: Option<Element>) {
        if self.outcome.is_none() {
            self.outcome = Some(Outcome::Aborts(self.fault(kind, line, element)));
        }
    }

    pub fn abort_and_record(&mut self, kind: Kind, line: Line, element: Option<Element>) {
        self.abort(kind, line, element);
        self.record(kind, line, element);
    }

    pub fn record(&mut self, kind: Kind, line: Line, element: Option<Element>) {
        // With two writers there is no telling whose count, node or type the reader should have met.
        let has_one_writer = element.is_none_or(|element| self.elements[element].posts.len() < 2);
        self.record_as(kind, line, element, has_one_writer || kind == Kind::WrittenTwice);
    }

    pub fn record_as(&mut self, kind: Kind, line: Line, element: Option<Element>, is_first_hand: bool) {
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

    /// The outputs of the tasks that have not ended, as far as their indices are known.
    fn awaited_outputs(&mut self) -> FxHashSet<Element> {
        let mut outputs = FxHashSet::default();
        for id in self.unfinished() {
            let statement = self.tasks[id].statement;
            outputs.extend(
                statement.outputs.iter().filter_map(|it| self.evaluator(id).element(&it.access.reference).ok()),
            );
        }
        outputs
    }

    pub fn unfinished(&self) -> Vec<usize> {
        (0..self.tasks.len()).filter(|&id| self.tasks[id].state != State::Done).collect()
    }

    /// Blames the readers that wait for a value which was written, and hands it to them. False if there are none.
    pub fn serve_lost_readers(&mut self) -> bool {
        let mut elements = std::mem::take(&mut self.maybe_lost);
        elements.sort_unstable();
        elements.dedup();
        let mut waits: Vec<(usize, Element)> = Vec::new();
        self.push_waiters.retain(|&id| self.tasks[id].state == State::Waiting);
        for &id in &self.push_waiters {
            waits.extend(self.tasks[id].awaited.iter().map(|&element| (id, element)));
        }
        // A name that is pushed may have more writers, and the reader may wait for one of those.
        let mut wanted = elements.iter().chain(waits.iter().map(|wait| &wait.1));
        let is_pushed = wanted.any(|&element| self.elements[element].pushes > 0);
        let to_come = if is_pushed { self.awaited_outputs() } else { FxHashSet::default() };
        let is_written = |element: Element| {
            let history = &self.elements[element];
            history.value != Value::Unset && !(history.pushes > 0 && to_come.contains(&element))
        };
        let waits = waits.into_iter().filter(|wait| is_written(wait.1));
        let mut lost: Vec<_> = waits.map(|(id, element)| (id, element, Kind::Undelivered)).collect();
        for element in elements.into_iter().filter(|&element| is_written(element)) {
            let is_posted = !self.elements[element].posts.is_empty();
            for node in 0..self.inputs.nodes {
                let Some(entry) = self.tables.get_mut(&(node, element)) else { continue };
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
        }
        lost.sort_unstable();
        for &(id, element, kind) in &lost {
            self.hang(kind, self.tasks[id].statement.line, element);
            let history = &self.elements[element];
            if history.writes.len() > 1 {
                self.conflicting |= history.declaration.bit;
            }
            self.deliver(id, element, Parcel { value: history.value, sent: history.writes[0].event });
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
            for (position, Promise { line, reference, is_prefix }) in statement.promises.iter().enumerate() {
                let Value::Name(mut element) = self.tasks[id].frame[reference.base] else { continue };
                let mut evaluator = self.evaluator(id);
                let is_whole = reference.indices.iter().all(|index| {
                    evaluator.int(index).map(|index| element = evaluator.elements.indexed(element, index)).is_ok()
                });
                if is_whole && !is_prefix {
                    let history = &self.elements[element];
                    if history.writes.len() > history.pushes && history.value != Value::Unset {
                        owed.rivals.push((*line, element));
                    }
                    owed.elements.entry(element).or_default().push((position < statement.outputs.len()).then_some(id));
                } else {
                    owed.prefixes.insert(element);
                }
            }
        }
        owed
    }

    /// Gives the lines that wait to write an element a second time.
    pub fn blame_waiting(&mut self, unfinished: &[usize]) -> Vec<(Line, Element)> {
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
        owed.rivals
    }

    /// A delete that met a count came too early, or the count was too high.
    pub fn blame_counts_left(&mut self, has_all_requests: bool) {
        for (line, element) in std::mem::take(&mut self.counts_left) {
            let history = &self.elements[element];
            let is_early = history.count.is_some_and(|count| (1..=history.requests.len()).contains(&count));
            let kind = if is_early { Kind::DeleteBeforeReaders } else { Kind::CountLeft };
            self.record_as(kind, line, Some(element), history.writes.len() == 1 && has_all_requests);
        }
    }

    /// The line of each task above this one, innermost first.
    fn lines_above(&self, id: usize) -> Vec<Line> {
        let creator = |&id: &usize| self.tasks[id].origin.creator;
        std::iter::successors(creator(&id), creator).map(|id| self.tasks[id].statement.line).collect()
    }

    /// An endless recursion is the fault of all statements in its cycle, not only of the call that got too deep.
    pub fn blame_endless(&mut self) {
        let (mut faults, mut outer_lines) = (Vec::new(), Vec::new());
        for &id in &self.endless {
            let (statement, above) = (self.tasks[id].statement, self.lines_above(id));
            let mut fault = self.fault(Kind::Endless, statement.line, None);
            if matches!(statement.action, Action::Structured { .. }) {
                let mut sorted = above.clone();
                sorted.sort_unstable();
                fault.other_lines =
                    sorted.chunk_by(Line::eq).filter(|same| same.len() > 1).map(|same| same[0]).collect();
            }
            faults.push(fault);
            outer_lines.push(above);
        }
        // Inside an endless loop, one that runs up to the outer counter outlasts any patience, though it ends.
        let endless: Vec<Line> = faults.iter().map(|fault| fault.line).collect();
        for (fault, above) in faults.iter_mut().zip(outer_lines) {
            let is_outer = |line: &Line| *line != fault.line && !fault.other_lines.contains(line);
            fault.is_first_hand = !above.iter().any(|line| is_outer(line) && endless.contains(line));
        }
        self.faults.append(&mut faults);
    }

    pub fn lines_of(&self, tasks: &[usize]) -> Vec<Line> {
        let mut lines: Vec<Line> = tasks.iter().map(|&id| self.tasks[id].statement.line).collect();
        lines.sort_unstable();
        lines.dedup();
        lines
    }
}
