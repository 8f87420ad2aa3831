//! Which of the ready tasks takes the next step.

use std::collections::VecDeque;

use super::code::{Action, Line, Statement};

/// Names one step of one task, alike on every schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StepKey(pub u64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Schedule {
    /// Depth first, which reaches the cut of an endless recursion soonest.
    NewestFirst,
    OldestFirst,
    Random(u64),
    /// Deleters and the statements that create them go before all others.
    DeletersFirst(u64),
    /// The tasks of this line move only when no other can.
    HoldLine(Line),
    /// This step is taken only when no other can be.
    HoldStep(StepKey),
    /// A request that its task does not wait for takes as long as it can to reach another node.
    /// `while` loops and deleters go first, so that few later messages push it through.
    SlowRequests,
}

/// A hash of the two, after SplitMix64.
pub fn mix(seed: u64, value: u64) -> u64 {
    let bits = (seed.rotate_left(23) ^ value).wrapping_add(0x9E37_79B9_7F4A_7C15);
    let bits = (bits ^ (bits >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let bits = (bits ^ (bits >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    bits ^ (bits >> 31)
}

pub struct Queue {
    schedule: Schedule,
    urgent: VecDeque<usize>,
    held: VecDeque<usize>,
    draws: u64,
}

impl Queue {
    pub fn new(schedule: Schedule) -> Queue {
        Queue { schedule, urgent: VecDeque::new(), held: VecDeque::new(), draws: 0 }
    }

    pub fn push(&mut self, task: usize, statement: &Statement, step: StepKey) {
        let is_held = match self.schedule {
            Schedule::DeletersFirst(_) => !statement.may_lead_to_delete,
            Schedule::SlowRequests => {
                !statement.may_lead_to_delete && !matches!(statement.action, Action::While { .. })
            }
            Schedule::HoldLine(line) => statement.line == line,
            Schedule::HoldStep(held) => step == held,
            Schedule::NewestFirst | Schedule::OldestFirst | Schedule::Random(_) => false,
        };
        if is_held { &mut self.held } else { &mut self.urgent }.push_back(task);
    }

    pub fn pop(&mut self) -> Option<usize> {
        let ready = if self.urgent.is_empty() { &mut self.held } else { &mut self.urgent };
        self.draws += 1;
        match self.schedule {
            Schedule::NewestFirst | Schedule::HoldStep(_) | Schedule::SlowRequests => ready.pop_back(),
            Schedule::OldestFirst | Schedule::HoldLine(_) => ready.pop_front(),
            Schedule::Random(seed) | Schedule::DeletersFirst(seed) => {
                ready.swap_remove_back((mix(seed, self.draws) as usize).checked_rem(ready.len())?)
            }
        }
    }
}
