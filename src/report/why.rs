//! `luna-check why`, and the same lines for hover: each check, its answer, and how that was reached.

use super::model::Status;
use super::{Wording, printable, spelling};
use crate::base::finding::{Field, Message, Phrase, Verdict};
use crate::base::source::Span;
use crate::check::{Analysis, Explanation};
use crate::engine::{Doubt, Ground, Handover, Obstacle, Symbolic, TrialRun};
use crate::program::RefId;

struct Speaker<'a> {
    wording: &'a Wording<'a>,
    analysis: &'a Analysis,
    /// Lines of other files are named with their file.
    here: Span,
}

/// A list with an item for each check, and inner items for the details.
pub fn why(wording: &Wording, analysis: &Analysis, explanations: &[Explanation]) -> Vec<String> {
    let mut lines = Vec::new();
    for explanation in explanations {
        let (check, speaker) = (explanation.check, Speaker { wording, analysis, here: explanation.check.span });
        let text = analysis.sources.text(check.span).split_whitespace().collect::<Vec<_>>().join(" ");
        let heading = Message::from(Phrase::WhyHeading)
            .with(Field::Reference, text)
            .with(Field::Expression, wording.catalog.term("question", check.checker))
            .with(Field::Found, wording.catalog.term("status", Status::from(check.verdict)));
        lines.push(format!("- {}", speaker.say(heading)));
        let details: indexmap::IndexSet<String> = speaker.details(explanation).into_iter().collect();
        lines.extend(details.iter().map(|detail| format!("  - {detail}")));
    }
    lines
}

impl Speaker<'_> {
    fn say(&self, message: Message) -> String {
        self.wording.say(&message, self.here)
    }

    fn about(&self, phrase: Phrase, reference: RefId) -> Message {
        let program = &self.analysis.program;
        (Message::from(phrase).about(program[reference].span))
            .with(Field::Reference, program.typed_text(reference))
            .with(Field::Name, program.stmt_name(program[reference].stmt))
    }

    /// Empty if a part of it has no name in the program.
    fn text(&self, value: &Symbolic) -> String {
        if value.is_whole() { value.text(&self.analysis.program) } else { String::new() }
    }

    fn details(&self, explanation: &Explanation) -> Vec<String> {
        let (catalog, check, mut lines) = (self.wording.catalog, explanation.check, Vec::new());
        let labelled = |phrase: Phrase, text: String| self.say(Message::from(phrase).with(Field::Long, text));
        for proof in explanation.proofs.iter().filter(|_| check.verdict == Verdict::Safe) {
            lines.extend(proof.strategies.iter().map(|&it| labelled(Phrase::WhyBecause, catalog.term("strategy", it))));
            lines.extend(proof.assumption.map(|it| labelled(Phrase::Assumed, self.wording.assumed(it).message)));
        }
        let findings = self.analysis.findings.iter().filter(|_| matches!(check.verdict, Verdict::Faulty(_)));
        for finding in findings.filter(|it| it.checker == Some(check.checker) && it.span == check.span) {
            let full = self.wording.reported(finding).full_msg;
            lines.push(format!("{}: {}", finding.code, full.lines().next().unwrap_or_default()));
        }
        lines.extend(explanation.rests_on.iter().map(|&span| self.say(Message::from(Phrase::WhyRestsOn).about(span))));
        lines.extend(explanation.grounds.iter().map(|ground| self.say(self.ground(ground))));
        if let Verdict::Undecided(reason) = check.verdict {
            lines.extend(explanation.doubts.iter().flat_map(|doubt| self.doubt(doubt)));
            if explanation.doubts.is_empty() {
                lines.push(labelled(Phrase::WhyStopped, catalog.term("reason", reason)));
            }
        }
        lines
    }

    fn ground(&self, ground: &Ground) -> Message {
        let program = &self.analysis.program;
        match ground {
            Ground::Write { write, elements } => self.about(Phrase::WhyWrite, *write).with(
                Field::Written,
                elements.as_ref().map_or(String::new(), |elements| spelling::element_set(program, elements)),
            ),
            Ground::Limit { write, limit, total } => self
                .about(Phrase::WhyLimit, *write)
                .with(Field::Found, self.text(limit))
                .with(Field::Count, self.text(total)),
            Ground::Requests { read, times } => {
                self.about(Phrase::WhyRequests, *read).with(Field::Count, self.text(times))
            }
            Ground::Chain { delete, links, .. } if links.is_empty() => self.about(Phrase::WhyOwnDelete, *delete),
            Ground::Chain { delete, values, links } => (self.about(Phrase::WhyChain, *delete))
                .with(Field::Values, spelling::assignments(program, values))
                .with(Field::Long, self.chain(links)),
            Ground::Delete(delete) => self.about(Phrase::WhyDelete, *delete),
            Ground::Node(node) => Message::from(Phrase::WhyNode).with(Field::Expression, self.text(node)),
        }
    }

    /// `step (line 7) -> y[0] -> norm (line 9)`, with the middle of a long chain left out.
    fn chain(&self, links: &[Handover]) -> String {
        const AT_EACH_END: usize = 9;
        let statement = |reference: RefId| self.say(self.about(Phrase::WhyStatement, reference));
        let element =
            |link: &Handover| format!("`{}`", printable(&spelling::element(&self.analysis.program, &link.element)));
        let mut parts: Vec<String> =
            links.iter().flat_map(|link| [statement(link.write), element(link), statement(link.read)]).collect();
        parts.dedup();
        if parts.len() > 2 * AT_EACH_END + 1 {
            parts.splice(AT_EACH_END..parts.len() - AT_EACH_END, ["...".into()]);
        }
        parts.join(" -> ")
    }

    fn doubt(&self, doubt: &Doubt) -> Vec<String> {
        let labelled = |phrase: Phrase, text: String| self.say(Message::from(phrase).with(Field::Long, text));
        let tried = doubt
            .tried
            .iter()
            .map(|&strategy| labelled(Phrase::WhyTried, self.wording.catalog.term("strategy", strategy)));
        let (obstacles, help): (Vec<Message>, Vec<Phrase>) = doubt.obstacles.iter().map(|it| self.obstacle(it)).unzip();
        let stopped = obstacles.into_iter().map(|message| labelled(Phrase::WhyStopped, self.say(message)));
        let caps = doubt.caps.iter().map(|cap| {
            self.say(Message::from(Phrase::WhyCap).with(Field::Name, cap.name).with(Field::Count, cap.limit))
        });
        let trials = doubt.trials.iter().map(|trial| self.trial(trial));
        let help = help.into_iter().map(|phrase| labelled(Phrase::WhyHelp, self.say(phrase.into())));
        tried.chain(stopped).chain(caps).chain(trials).chain(help).collect()
    }

    fn trial(&self, trial: &TrialRun) -> String {
        let values = trial.values.iter().map(|(element, value)| {
            format!("{} = {}", spelling::element(&self.analysis.program, element), spelling::value(value))
        });
        let phrase = if trial.is_cut { Phrase::WhyCutTrial } else { Phrase::WhyTrial };
        self.say(Message::from(phrase).with(Field::Values, values.collect::<Vec<_>>().join(", ")))
    }

    /// What it is, and what would help.
    fn obstacle(&self, obstacle: &Obstacle) -> (Message, Phrase) {
        use Phrase::*;
        match obstacle {
            Obstacle::Solver => (ObstacleSolver.into(), HelpSimplerIndices),
            Obstacle::LargeValues => (ObstacleLargeValues.into(), HelpBounds),
            Obstacle::StatedFact => (ObstacleStatedFact.into(), HelpFixedSizes),
            Obstacle::Unmodelled(value) => {
                (Message::from(ObstacleUnmodelled).with(Field::Expression, self.text(value)), HelpBounds)
            }
            Obstacle::CppCondition => (ObstacleCppCondition.into(), HelpSimplerCpp),
            Obstacle::UnknownType => (ObstacleUnknownType.into(), HelpSimplerCpp),
            Obstacle::MixedTypes => (ObstacleMixedTypes.into(), HelpOneType),
            Obstacle::Replicated => (ObstacleNodes.into(), HelpEqualSteps),
            Obstacle::Call(sub) => {
                (Message::from(ObstacleCall).with(Field::Name, &self.analysis.program[*sub].name), HelpFixedSizes)
            }
            Obstacle::Uncounted => (ObstacleUncounted.into(), HelpSimplerIndices),
            Obstacle::NoPath(later) => (self.about(ObstacleNoPath, *later), HelpSignal),
            Obstacle::NoSchedule => (ObstacleNoSchedule.into(), HelpBounds),
            Obstacle::NoRankingFunction => (ObstacleNoRankingFunction.into(), HelpLimit),
            Obstacle::Timing => (ObstacleTiming.into(), HelpFixedSizes),
            Obstacle::OutsideCaller => (ObstacleCaller.into(), HelpWholeProgram),
            Obstacle::OtherFault => (ObstacleOtherFault.into(), HelpOtherFault),
        }
    }
}
