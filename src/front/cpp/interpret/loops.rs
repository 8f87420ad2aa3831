//! Loops: the first iteration exactly, then one pass that stands for all later ones.

use super::Interpreter;
use super::conditions::{Condition, NEVER};
use super::memory::{Cell, Kind, Origin, Slot};
use crate::front::cpp::effect::Holds;
use crate::front::cpp::syntax::Loop;

impl Interpreter<'_> {
    pub fn run_loop(&mut self, repeated: &Loop) {
        // Inside a later iteration nothing is exact, and one pass per level keeps nested loops from doubling the work.
        let left_at_once = if self.is_repeating { NEVER } else { self.iterate(repeated) };
        let left_later = if self.path == NEVER { NEVER } else { self.iterate_to_the_end(repeated) };
        self.path = self.conditions().or(left_at_once, left_later);
    }

    /// One iteration. Gives the paths that leave the loop; those that go round again stay current.
    fn iterate(&mut self, repeated: &Loop) -> Condition {
        let outer = (self.frame.breaks.replace(NEVER), self.frame.continues.replace(NEVER));
        let mut left = if repeated.tests_first { self.leave_unless(repeated) } else { NEVER };
        self.scoped(|own| own.execute(&repeated.body));
        self.path = self.terms.conditions.or(self.path, self.frame.continues.unwrap_or(NEVER));
        repeated.step.iter().for_each(|step| _ = self.evaluate(step));
        if !repeated.tests_first {
            left = self.leave_unless(repeated);
        }
        let breaks = self.frame.breaks.unwrap_or(NEVER);
        (self.frame.breaks, self.frame.continues) = outer;
        self.conditions().or(left, breaks)
    }

    fn leave_unless(&mut self, repeated: &Loop) -> Condition {
        let holds = self.test(&repeated.condition);
        let left = self.terms.conditions.without(self.path, holds);
        self.path = self.terms.conditions.and(self.path, holds);
        left
    }

    /// The pass is the last iteration, at whose start any variable may hold anything.
    fn iterate_to_the_end(&mut self, repeated: &Loop) -> Condition {
        let (entry, ended, returns) = (self.path, self.ended, self.frame.returns);
        let before = self.cells.clone();
        self.steps += before.len();
        for cell in self.cells.iter_mut().filter(|cell| !cell.is_constant) {
            cell.term = self.terms.unknown();
        }
        let was_repeating = std::mem::replace(&mut self.is_repeating, true);
        let left = self.iterate(repeated);
        self.is_repeating = was_repeating;

        let mut sets_a_df = false;
        for (slot, earlier) in before.iter().enumerate() {
            let is_written = self.cells[slot].writes != earlier.writes;
            let term = if is_written { self.terms.unknown() } else { earlier.term };
            self.cells[slot].term = self.terms.select(entry, term, earlier.term);
            if is_written && matches!(earlier.kind, Kind::Df { .. }) {
                self.keep_earlier_iterations(slot, earlier, entry);
                sets_a_df = true;
            }
        }
        if left != NEVER && !sets_a_df && self.frame.returns == returns {
            // Nothing depends on how it is left, and forgetting that keeps the conditions small.
            self.ended = ended;
            return entry;
        }
        // A path that goes round again was not in its last iteration.
        self.end_run();
        left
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
