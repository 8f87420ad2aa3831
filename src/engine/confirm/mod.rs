//! What the graph has left open, put to replays: a few small sizes, and those that the solver suspects.
//! A clean replay proves nothing, unless it is the only run that the program has.

mod observations;
mod samples;

pub(super) use samples::Samples;

use super::inquiry::Inquiry;
use crate::base::finding::Reason;
use crate::program::Question;
use samples::Sample;

impl<'a> Inquiry<'_, 'a> {
    /// False if it shows that no run gets to the statement.
    pub(super) fn replay(&mut self) -> bool {
        const MOST_HINTS: usize = 3;
        let engine = self.engine;
        let (mut is_reached, mut is_cut_short) = (false, false);
        for sample in (0..).map_while(|number| engine.samples.usual(engine, number)) {
            let is_clean = self.consult(&sample);
            is_reached |= sample.reaches(self.stmt);
            is_cut_short |= sample.is_cut;
            if sample.is_the_only_one && is_clean && !engine.features.has_errors {
                (self.doubt, self.provisos) = (None, Vec::new());
                return is_reached || !self.witnesses.is_empty();
            }
            if self.is_refuted() {
                return true;
            }
        }
        if !is_reached {
            self.aim_at_statement();
        }
        for inputs in std::mem::take(&mut self.hints).into_iter().take(MOST_HINTS) {
            let Some(sample) = engine.samples.aimed(engine, inputs).filter(|_| !self.is_refuted()) else { break };
            self.consult(&sample);
        }
        if let (Question::Acyclic(read), true) = (self.question, is_cut_short && !self.is_refuted()) {
            self.find_cycle_in_slice(read);
        }
        if let Some(doubt) = self.doubt.as_mut().filter(|doubt| is_cut_short && doubt.reason == Reason::SampledOnly) {
            doubt.reason = Reason::CutShort;
        }
        true
    }

    fn aim_at_statement(&mut self) {
        let real = self.engine.nodes_of(self.stmt).iter().find(|&&node| self.ddg.structure.turn_of(node).is_none());
        let runs = real.map(|&node| self.ddg.runs(node));
        if let Some((runs, model)) = runs.and_then(|runs| Some((runs, self.terms.solve(runs).point()?))) {
            self.hint(runs, &model);
        }
    }

    /// Takes the witnesses that a run has. True if it has none, and leaves nothing open either.
    fn consult(&mut self, sample: &Sample<'a>) -> bool {
        match self.question {
            _ if !sample.is_admissible => false,
            Question::Avoided(id) => self.probe_hazard(sample, id),
            Question::Ends(stmt) if self.program[stmt].call().is_some() => {
                self.confirm_recursion(sample).is_none() && sample.replay.borrow().run.runaway.is_none()
            }
            Question::Ends(_) => true,
            question => {
                let faults = sample.observed.faults.get(&question).map_or(&[][..], Vec::as_slice);
                for fault in faults {
                    if !self.has_enough_witnesses() {
                        self.confirm(&sample.replay.borrow().run, fault);
                    }
                }
                faults.is_empty() && !sample.observed.is_open(question)
            }
        }
    }
}
