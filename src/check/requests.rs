//! How often the value of each write is requested, for an editor to show.

use super::Analysis;
use crate::base::source::Span;
use crate::base::threads::Cancellation;
use crate::engine::{CountPlan, Engine, ExactAt, Symbolic};
use crate::program::{RefId, Usage};

impl Analysis {
    /// For the writes within a stretch of text, where a formula at the write can say it.
    pub fn request_counts(&self, within: Span, cancellation: &Cancellation) -> Vec<(Span, Symbolic)> {
        const MOST_WRITES: usize = 200;
        let program = &*self.program;
        let is_wanted = |&id: &RefId| program[id].is_posted() && within.contains(program[id].span);
        let writes: Vec<RefId> = program.ref_ids().filter(is_wanted).take(MOST_WRITES).collect();
        if writes.is_empty() {
            return Vec::new();
        }
        Engine::with(program, &Usage::new(program), &self.entry, |engine| {
            let planner = engine.planner();
            let writes = writes.into_iter().take_while(|_| !cancellation.is_cancelled());
            let counted = writes.filter_map(|write| match planner.counts(write, ExactAt::UsualSizes).next()? {
                CountPlan::Formula(count) => Some((program[write].span, count)),
                CountPlan::ByCallers(_) | CountPlan::Shared(_) => None,
            });
            counted.collect()
        })
    }
}
