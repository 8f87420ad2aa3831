//! Loops: one pass stands for all iterations, with a symbol for each variable that they change. Iterations that use
//! DFs are first run one by one, since it matters exactly when that happens.

use std::collections::BTreeSet;

use super::blobs::Blob;
use super::conditions::{ALWAYS, Condition, NEVER};
use super::induction::{Change, Induction};
use super::memory::{Binding, Cell, Kind, Origin, Slot};
use super::pointers::Place;
use super::terms::{Local, Repetition, Term, TermKind};
use super::{Interpreter, Uses};
use crate::front::cpp::effect::Holds;
use crate::front::cpp::kernel::BufferId;
use crate::front::cpp::syntax::{Loop, Path};
use crate::front::syntax::ast::Op;
use typed_index_collections::TiVec;

/// A loop over DFs or over an array with at most so many iterations is unrolled.
const MOST_UNROLLED: i64 = 32;

/// All that a pass may change.
#[derive(Clone)]
struct Snapshot {
    cells: Vec<Cell>,
    blobs: TiVec<BufferId, Blob>,
    uses: Vec<Uses>,
    risks: usize,
    passed: Option<usize>,
    path: Condition,
    ended: Condition,
    stopped: Condition,
    returns: Condition,
    result: Term,
    is_inexpressible: bool,
    has_gaps: bool,
}

/// What a pass takes the iterations to change. It is repeated until this is all.
#[derive(Clone, Default, PartialEq)]
struct Changed {
    cells: BTreeSet<Slot>,
    /// Pointers that do not stay within one object.
    strays: BTreeSet<Slot>,
    escaped: BTreeSet<Slot>,
    /// Blobs whose ints are both read and written.
    blobs: BTreeSet<BufferId>,
}

struct Iteration {
    /// Of the condition of a loop that tests first.
    test: Condition,
    /// The paths that leave the loop, and those among them that `break`.
    left: Condition,
    breaks: Condition,
}

/// A cell during a pass.
#[derive(Clone, Copy)]
struct Carried {
    slot: Slot,
    symbol: Term,
    /// For a pointer, the symbol is its offset from here.
    place: Option<Place>,
}

struct Pass {
    iteration: Iteration,
    counter: Term,
    last: Term,
    carried: Vec<Carried>,
    induction: Induction,
}

impl Interpreter<'_> {
    pub fn run_loop(&mut self, repeated: &Loop) {
        let (mut left, mut before, blurred) = (NEVER, self.snapshot(), self.blurred);
        let mut pass = self.pass(repeated, &before);
        let unrolled = self.terms.as_int(pass.last).filter(|&last| last < MOST_UNROLLED && self.blurred != blurred);
        let has_getter = self.uses.iter().zip(&before.uses).any(|(now, then)| now.demands.len() != then.demands.len());
        // Inside a pass nothing is exact, and not to unroll there keeps nested loops from doubling the work.
        if !self.is_repeating && (unrolled.is_some() || has_getter || self.sets_a_df(&before)) {
            self.restore(&before);
            for _ in 0..unrolled.map_or(1, |last| last.max(-1) + 2) {
                let gone = self.iterate(repeated).left;
                left = self.conditions().or(left, gone);
            }
            if self.path == NEVER {
                self.path = left;
                return;
            }
            before = self.snapshot();
            pass = self.pass(repeated, &before);
        }
        let left_later = self.leave(pass, &before);
        self.path = self.conditions().or(left, left_later);
    }

    fn snapshot(&mut self) -> Snapshot {
        self.steps += self.cells.len() + self.blobs.len();
        Snapshot {
            cells: self.cells.clone(),
            blobs: self.blobs.clone(),
            uses: self.uses.clone(),
            risks: self.risks.len(),
            passed: self.last_passed,
            path: self.path,
            ended: self.ended,
            stopped: self.stopped,
            returns: self.frame.returns,
            result: self.frame.result,
            is_inexpressible: self.is_inexpressible,
            has_gaps: self.has_gaps,
        }
    }

    fn restore(&mut self, snapshot: &Snapshot) {
        self.steps += snapshot.cells.len() + snapshot.blobs.len();
        let earlier = snapshot.clone();
        (self.cells, self.blobs, self.uses, self.last_passed) =
            (earlier.cells, earlier.blobs, earlier.uses, earlier.passed);
        (self.path, self.ended, self.stopped) = (earlier.path, earlier.ended, earlier.stopped);
        (self.frame.returns, self.frame.result) = (earlier.returns, earlier.result);
        (self.is_inexpressible, self.has_gaps) = (earlier.is_inexpressible, earlier.has_gaps);
        self.risks.truncate(earlier.risks);
    }

    fn sets_a_df(&self, before: &Snapshot) -> bool {
        self.cells
            .iter()
            .zip(&before.cells)
            .any(|(now, then)| now.writes != then.writes && matches!(then.kind, Kind::Df { .. }))
    }

    /// One iteration. The paths that go round again stay current.
    fn iterate(&mut self, repeated: &Loop) -> Iteration {
        let outer = (self.frame.breaks.replace(NEVER), self.frame.continues.replace(NEVER));
        let (mut test, mut left) = (ALWAYS, NEVER);
        self.scoped(|own| {
            if repeated.tests_first {
                (test, left) = own.leave_unless(repeated);
            }
            own.scoped(|own| own.execute(&repeated.body));
            own.path = own.terms.conditions.or(own.path, own.frame.continues.unwrap_or(NEVER));
            repeated.step.iter().for_each(|step| _ = own.evaluate(step));
            if !repeated.tests_first {
                (test, left) = (own.terms.unknown_condition(), own.leave_unless(repeated).1);
            }
        });
        let breaks = self.frame.breaks.unwrap_or(NEVER);
        (self.frame.breaks, self.frame.continues) = outer;
        Iteration { test, left: self.conditions().or(left, breaks), breaks }
    }

    /// The test, and the paths that fail it.
    fn leave_unless(&mut self, repeated: &Loop) -> (Condition, Condition) {
        let holds = self.test(&repeated.condition);
        let left = self.terms.conditions.without(self.path, holds);
        self.path = self.terms.conditions.and(self.path, holds);
        (holds, left)
    }

    fn pass(&mut self, repeated: &Loop, before: &Snapshot) -> Pass {
        let bindings = repeated.assigned.iter().filter_map(|name| self.frame.binding(&Path::plain(name)));
        let slots =
            bindings.filter_map(|binding| if let Binding::Variable(slot) = binding { Some(slot) } else { None });
        let (mut changed, mut is_guessed) = (Changed { cells: slots.collect(), ..Changed::default() }, true);
        loop {
            changed.escaped.iter().for_each(|&slot| self.escape(&Origin::Variable(slot)));
            changed.blobs.iter().for_each(|&blob| self.blobs[blob].forget_ints());
            let counter = self.terms.local(Local::Bounded { fact: ALWAYS });
            let carried: Vec<Carried> =
                changed.cells.iter().map(|&slot| self.carry(slot, changed.strays.contains(&slot))).collect();
            let was_repeating = std::mem::replace(&mut self.is_repeating, true);
            let iteration = self.iterate(repeated);
            self.is_repeating = was_repeating;
            let mut found = self.changes(before, &carried, changed.clone());
            if std::mem::take(&mut is_guessed) {
                found.cells.retain(|&slot| self.cells[slot].writes != before.cells[slot].writes);
            }
            if found == changed || self.is_past_budget() {
                return self.solve(counter, carried, iteration, before);
            }
            self.restore(before);
            changed = found;
        }
    }

    /// Puts a symbol into a cell.
    fn carry(&mut self, slot: Slot, is_stray: bool) -> Carried {
        let Cell { ty, term, .. } = self.cells[slot];
        let start = self.terms.on_path(term, self.path);
        let holds_address = ty.pointers > 0 || matches!(self.cells[slot].kind, Kind::Df { .. });
        let within = self.single_target(start).filter(|_| ty.pointers > 0 && !is_stray);
        let repetition = self.terms.repetitions.next_key();
        let symbol = self.terms.local(match within {
            None if holds_address => Local::Stray { sources: vec![start], is_used: false },
            _ => {
                let start = within.map_or(start, |(_, offset)| offset);
                Local::Carried { repetition, base: ty.kind(), start, next: start, closed_form: None }
            }
        });
        let place = within.map(|(place, _)| place);
        self.cells[slot].term = place.map_or(symbol, |place| self.terms.make(TermKind::Address(place, symbol)));
        Carried { slot, symbol, place }
    }

    fn changes(&mut self, before: &Snapshot, carried: &[Carried], mut found: Changed) -> Changed {
        for &Carried { slot, symbol, place } in carried {
            let next = self.cells[slot].term;
            if let Some(Local::Stray { sources, is_used }) = self.terms.local_mut(symbol) {
                sources.push(next);
                if std::mem::take(is_used) {
                    self.escape_through(symbol);
                }
            } else if place.is_some_and(|place| self.offset_from(place, next, before.path).is_none()) {
                found.strays.insert(slot);
            }
        }
        for (slot, (now, then)) in self.cells.iter().zip(&before.cells).enumerate() {
            found.cells.extend((now.writes != then.writes).then_some(slot));
            found.escaped.extend((now.has_escaped && !then.has_escaped).then_some(slot));
        }
        for ((id, then), now) in before.blobs.iter_enumerated().zip(&self.blobs) {
            found.blobs.extend((now.int_writes != then.int_writes && now.int_reads != then.int_reads).then_some(id));
        }
        found
    }

    /// Learns what the symbols of a pass stand for.
    fn solve(&mut self, counter: Term, carried: Vec<Carried>, iteration: Iteration, before: &Snapshot) -> Pass {
        let (again, mut changes) = (self.path, Vec::new());
        let goes_on = self.conditions().simplify(again, before.path);
        let own = self
            .terms
            .repetitions
            .push_and_get_key(Repetition { again: goes_on, carried: carried.iter().map(|own| own.symbol).collect() });
        for &carried @ Carried { slot, symbol, place } in &carried {
            let value = self.value_of(carried, again);
            if let Some(Local::Carried { repetition, start, next, .. }) = self.terms.local_mut(symbol) {
                (*repetition, *next) = (own, value);
                let is_counted =
                    (place.is_some() || !self.cells[slot].ty.kind().is_real()) && !self.cells[slot].has_escaped;
                changes.extend(is_counted.then_some(Change { variable: symbol, start: *start, next: value }));
            }
        }
        let terms = &mut self.terms;
        let mut induction = Induction::find(terms, counter, &changes, again);
        for change in &changes {
            let form = induction.closed_form(terms, change.variable);
            if let Some(Local::Carried { closed_form, .. }) = terms.local_mut(change.variable) {
                *closed_form = form;
            }
        }
        let last = induction.last(terms, iteration.test);
        let is_exact =
            iteration.breaks == NEVER && self.frame.returns == before.returns && !terms.varies_since(last, counter);
        let test = if is_exact && induction.has_one_way() { ALWAYS } else { iteration.test };
        let mut fact = induction.invariant(terms, test);
        if induction.tests_equality {
            let count = terms.with_constant(Op::Add, last, 1);
            let (has_started, is_past) = (terms.is_nonzero(counter), terms.compare(Op::Gt, counter, count));
            let is_past = terms.conditions.and(has_started, is_past);
            fact = terms.conditions.without(fact, is_past);
        }
        terms.local_mut(counter).into_iter().for_each(|local| *local = Local::Counter { last, is_exact, fact });
        Pass { iteration, counter, last, carried, induction }
    }

    /// What stands in the place of the symbol now.
    fn value_of(&mut self, carried: Carried, path: Condition) -> Term {
        let term = self.terms.on_path(self.cells[carried.slot].term, path);
        let offset = carried.place.map(|place| self.offset_from(place, term, path));
        offset.map_or(term, |offset| offset.unwrap_or_else(|| self.terms.unknown()))
    }

    /// Gives the paths that leave the loop, with the values that they have then.
    fn leave(&mut self, pass: Pass, before: &Snapshot) -> Condition {
        let (entry, left) = (before.path, pass.iteration.left);
        self.close_writes(&before.blobs, before.risks, pass.counter);
        self.last_passed = before.passed;
        // If nothing depends on how it is left, forgetting that keeps the conditions small.
        let is_plain = left != NEVER && !self.sets_a_df(before) && self.frame.returns == before.returns;
        for &carried in &pass.carried {
            let (slot, earlier) = (carried.slot, &before.cells[carried.slot]);
            let term = match self.terms.local_mut(carried.symbol) {
                Some(Local::Stray { .. }) => carried.symbol,
                _ if !is_plain => self.cells[slot].term,
                _ => {
                    let value = self.final_value(&pass, carried, entry);
                    carried.place.map_or(value, |place| self.terms.make(TermKind::Address(place, value)))
                }
            };
            self.cells[slot].term = self.terms.select(entry, term, earlier.term);
            self.keep_earlier_iterations(slot, earlier, entry);
        }
        if is_plain {
            (self.ended, self.stopped) = (before.ended, before.stopped);
            return entry;
        }
        // A path that goes round again was not in its last iteration.
        self.ended = self.terms.conditions.or(self.ended, self.path);
        left
    }

    fn final_value(&mut self, pass: &Pass, carried: Carried, entry: Condition) -> Term {
        let value = self.value_of(carried, pass.iteration.left);
        let goes_on = self.terms.conditions.not(self.stopped);
        let terms = &mut self.terms;
        if matches!(terms.local_mut(pass.counter), Some(Local::Counter { is_exact: true, .. })) {
            let (is_empty, zero) = (terms.is_negative(pass.last), terms.int(0));
            let count = terms.with_constant(Op::Add, pass.last, 1);
            let count = terms.select(is_empty, zero, count);
            let at_last_test = pass.induction.after(terms, carried.symbol, count);
            if let Some((start, step)) = at_last_test.zip(pass.induction.step(terms, value, carried.symbol)) {
                return terms.arithmetic(Op::Add, start, step);
            }
        }
        let (result, mut fact) = (terms.local(Local::Final { value, fact: ALWAYS }), ALWAYS);
        if pass.induction.closed_form(terms, carried.symbol).is_some() {
            let is_equal = terms.compare(Op::Eq, result, value);
            let is_left = terms.conditions.and(pass.iteration.left, is_equal);
            fact = terms.conditions.select(entry, is_left, ALWAYS);
            fact = terms.conditions.simplify(fact, goes_on);
        }
        terms.local_mut(result).into_iter().for_each(|local| *local = Local::Final { value, fact });
        result
    }

    /// A DF may still hold what an iteration before the last one left in it.
    fn keep_earlier_iterations(&mut self, df: Slot, earlier: &Cell, entry: Condition) {
        let Kind::Df { contents: at_start, .. } = &earlier.kind else { return };
        for (condition, holds) in self.contents(df) {
            if holds == Holds::Nothing || self.terms.conditions.and(condition, self.path) == NEVER {
                continue;
            }
            // The pass read it without knowing that it may hold this.
            let is_lost = self.cells[df].reads != earlier.reads && at_start.iter().all(|own| own.1 != holds);
            let remains = self.terms.unknown_condition();
            let remains = self.conditions().and(entry, remains);
            self.put(df, remains, holds);
            if is_lost {
                let path = std::mem::replace(&mut self.path, entry);
                self.escape(&Origin::Variable(df));
                self.path = path;
            }
        }
    }
}
