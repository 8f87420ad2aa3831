//! What is known of a question, or of one part of it. There is no default: every path through a proof must say that
//! its part is proved and by which strategy, or refuted, or open and why.

use crate::base::budget;
use crate::base::budget::Cap;
use crate::base::finding::Strategy;
use crate::engine::answer::{
    Answer, Arguments, Assumption, Doubt, Failure, Obstacle, Proof, Reach, Refutation, Strategies, Trace, Witness,
};
use crate::engine::symbolic::Symbolic;
use crate::program::{RefId, StmtId};

#[must_use]
pub struct Judgement {
    /// Of the parts that are proved.
    proof: Proof,
    unproved: Option<Box<Unproved>>,
}

#[derive(Default)]
struct Unproved {
    witnesses: Vec<Witness>,
    doubt: Option<Doubt>,
    provisos: Vec<Proviso>,
    /// Other references that are safe only under the same precondition.
    conditional: Vec<RefId>,
    /// Arguments for which the solver saw a fault that only a replay can confirm.
    hints: Vec<Arguments>,
    /// For each such fault, the path to its statement, and whether it is there for all inputs if it is real.
    suspicions: Vec<(Vec<StmtId>, bool)>,
}

/// A part is proved where the conditions hold. Elsewhere it is open until a replay fails.
struct Proviso {
    conditions: Vec<Symbolic>,
    obstacle: Obstacle,
}

/// Strategies in the order in which they are tried, each with the test whether it proves the claim about a `Part`.
pub type StrategyTable<'t, Part> = &'t [(Strategy, fn(&Part) -> bool)];

fn add_new<T: PartialEq, List: Extend<T> + AsRef<[T]>>(known: &mut List, more: impl IntoIterator<Item = T>) {
    for item in more {
        if !known.as_ref().contains(&item) {
            known.extend([item]);
        }
    }
}

impl Judgement {
    pub fn proved(strategy: Strategy) -> Self {
        tracing::debug!("a part is proved by {strategy:?}");
        Judgement { proof: Proof { strategies: [strategy].into_iter().collect(), assumption: None }, unproved: None }
    }

    pub fn assumed(assumption: Assumption) -> Self {
        let mut judgement = Judgement::proved(Strategy::Trusted);
        judgement.proof.assumption = Some(assumption);
        judgement
    }

    pub fn refuted(reach: Reach, trace: Trace, failure: Failure) -> Self {
        Judgement::new(Unproved { witnesses: vec![Witness::new(reach, trace, failure)], ..Unproved::default() })
    }

    pub fn open(obstacle: Obstacle) -> Self {
        tracing::debug!("a part is open: {obstacle:?}");
        let doubt = Doubt { obstacles: vec![obstacle], ..Doubt::default() };
        Judgement::new(Unproved { doubt: Some(doubt), ..Unproved::default() })
    }

    /// Proved where the conditions hold, and open elsewhere.
    pub fn provided(conditions: Vec<Symbolic>, obstacle: Obstacle) -> Self {
        Judgement::new(Unproved { provisos: vec![Proviso { conditions, obstacle }], ..Unproved::default() })
    }

    fn new(unproved: Unproved) -> Self {
        Judgement {
            proof: Proof { strategies: Strategies::new(), assumption: None },
            unproved: Some(Box::new(unproved)),
        }
    }

    /// Proved by the first strategy that works; if none does, whatever `otherwise` finds.
    pub fn by_first<Part>(strategies: StrategyTable<Part>, part: &Part, otherwise: impl FnOnce() -> Self) -> Self {
        match strategies.iter().find(|(_, proves)| proves(part)) {
            Some(&(strategy, _)) => Judgement::proved(strategy),
            None => otherwise().after(strategies.iter().map(|&(strategy, _)| strategy)),
        }
    }

    /// All the parts together, until there are enough witnesses. If there are no parts, that is the proof.
    pub fn all(if_none: Strategy, parts: impl IntoIterator<Item = Self>) -> Self {
        let mut parts = parts.into_iter();
        let Some(mut whole) = parts.next() else { return Judgement::proved(if_none) };
        while !whole.has_enough_witnesses() {
            let Some(part) = parts.next() else { return whole };
            whole = whole.and(part);
        }
        whole.unless((parts.size_hint().1 != Some(0)).then_some(Obstacle::OtherFault))
    }

    pub fn and(mut self, other: Self) -> Self {
        add_new(&mut self.proof.strategies, other.proof.strategies);
        self.proof.assumption = self.proof.assumption.or(other.proof.assumption);
        let Some(more) = other.unproved else { return self };
        let own = self.unproved.get_or_insert_default();
        own.witnesses.extend(more.witnesses);
        own.provisos.extend(more.provisos);
        own.conditional.extend(more.conditional);
        add_new(&mut own.hints, more.hints);
        own.hints.truncate(budget::AIMED_REPLAYS_PER_QUESTION);
        own.suspicions.extend(more.suspicions);
        if let Some(more) = more.doubt {
            let doubt = own.doubt.get_or_insert_default();
            add_new(&mut doubt.obstacles, more.obstacles);
            add_new(&mut doubt.caps, more.caps);
            add_new(&mut doubt.tried, more.tried);
            doubt.participants.extend(more.participants);
        }
        self
    }

    pub fn resting_on(self, assumption: Option<Assumption>) -> Self {
        assumption.map(Judgement::assumed).into_iter().fold(self, Judgement::and)
    }

    /// Open as well, if there is an obstacle.
    pub fn unless(self, obstacle: Option<Obstacle>) -> Self {
        obstacle.map(Judgement::open).into_iter().fold(self, Judgement::and)
    }

    /// Changes the doubt, if there is one.
    pub fn with_doubt(mut self, change: impl FnOnce(&mut Doubt)) -> Self {
        self.unproved.iter_mut().find_map(|unproved| unproved.doubt.as_mut()).map(change);
        self
    }

    /// These strategies were tried in vain.
    pub fn after(self, tried: impl IntoIterator<Item = Strategy>) -> Self {
        self.with_doubt(|doubt| add_new(&mut doubt.tried, tried))
    }

    pub fn with_caps(self, caps: impl FnOnce() -> Vec<Cap>) -> Self {
        self.with_doubt(|doubt| add_new(&mut doubt.caps, caps()))
    }

    /// Asks for a replay with these arguments.
    pub fn with_hint(mut self, hint: Option<Arguments>) -> Self {
        self.unproved.iter_mut().for_each(|unproved| add_new(&mut unproved.hints, hint.clone()));
        self
    }

    pub fn always_if_real(mut self, path: Vec<StmtId>, is_always: bool) -> Self {
        if let Some(unproved) = &mut self.unproved {
            unproved.suspicions.push((path, is_always));
        }
        self
    }

    /// Its doubt, or its precondition, holds for these references too.
    pub fn shared_with(mut self, others: impl IntoIterator<Item = RefId>) -> Self {
        let is_refuted = self.is_refuted();
        match self.unproved.as_deref_mut() {
            Some(Unproved { doubt: Some(doubt), .. }) => doubt.participants.extend(others),
            Some(unproved) if !is_refuted => unproved.conditional.extend(others),
            _ => {}
        }
        self
    }

    pub fn has_doubt(&self) -> bool {
        self.unproved.as_ref().is_some_and(|unproved| unproved.doubt.is_some())
    }

    pub fn witnesses(&self) -> &[Witness] {
        self.unproved.as_ref().map_or(&[], |unproved| &unproved.witnesses)
    }

    /// By more than a precondition.
    pub fn is_refuted(&self) -> bool {
        self.witnesses().iter().any(|witness| !witness.is_degenerate())
    }

    pub fn has_enough_witnesses(&self) -> bool {
        let weight = |witness: &Witness| if witness.reach == Reach::Always { 4 } else { 1 };
        self.witnesses().iter().map(weight).sum::<usize>() >= budget::WITNESSES_PER_QUESTION
    }

    pub fn needs_replay(&self) -> bool {
        let is_open = |unproved: &Unproved| unproved.doubt.is_some() || !unproved.provisos.is_empty();
        self.unproved.as_deref().is_some_and(is_open) && !self.is_refuted()
    }

    pub fn hints(&self) -> &[Arguments] {
        self.unproved.as_ref().map_or(&[], |unproved| &unproved.hints)
    }

    /// Of the first suspected fault, or of the first on this path: what holds in one call says nothing of another.
    pub fn is_always_if_real(&self, path: Option<&[StmtId]>) -> bool {
        let mut suspicions = self.unproved.iter().flat_map(|unproved| &unproved.suspicions);
        suspicions.find(|(own, _)| path.is_none_or(|path| own == path)).is_some_and(|&(_, is_always)| is_always)
    }

    /// Takes a witness from a replay. A second precondition, at another tiny size, would say nothing new.
    pub fn add_witness(&mut self, witness: Witness) {
        if !witness.is_degenerate() || self.witnesses().is_empty() {
            self.unproved.get_or_insert_default().witnesses.push(witness);
        }
    }

    /// What the discarded witnesses stood for is open again.
    pub fn without_witnesses(mut self, is_false: impl Fn(&Witness) -> bool, obstacle: Obstacle) -> Self {
        let Some(unproved) = &mut self.unproved else { return self };
        let discarded: Vec<Witness> = unproved.witnesses.extract_if(.., |witness| is_false(witness)).collect();
        let reopened =
            |witness: &Witness| Judgement::open(obstacle.clone()).shared_with(witness.failure.participants());
        discarded.iter().map(reopened).fold(self, Judgement::and)
    }

    /// What is open is taken on trust, or with `None`, nothing is claimed of it. So is a precondition that no run has
    /// been seen to break.
    pub fn trusting(mut self, assumption: Option<Assumption>) -> Self {
        let close = |unproved: &mut Unproved| {
            unproved.doubt.take().is_some() | !std::mem::take(&mut unproved.provisos).is_empty()
        };
        let is_open = self.unproved.as_deref_mut().is_some_and(close);
        self.proof.assumption = assumption.and(self.proof.assumption.or(assumption.filter(|_| is_open)));
        self
    }

    /// All that was open is now proved.
    pub fn settled_by(mut self, strategy: Strategy) -> Self {
        self.unproved.iter_mut().for_each(|unproved| (unproved.doubt, unproved.provisos) = (None, Vec::new()));
        self.and(Judgement::proved(strategy))
    }

    /// `contexts` counts the call paths on which the statement may run.
    pub fn conclude(self, contexts: impl FnOnce() -> usize) -> Answer {
        let Some(unproved) = self.unproved else { return Answer::Proved(self.proof) };
        let Unproved { mut witnesses, mut doubt, provisos, mut conditional, .. } = *unproved;
        // "Harmless if" is a claim, so a precondition stands only if the whole question is proved under it.
        let precondition = witnesses.iter_mut().find_map(|witness| match &mut witness.reach {
            Reach::Degenerate(conditions) => Some(conditions),
            _ => None,
        });
        match precondition {
            Some(conditions) => add_new(conditions, provisos.into_iter().flat_map(|proviso| proviso.conditions)),
            None if provisos.is_empty() => {}
            None => add_new(&mut doubt.get_or_insert_default().obstacles, provisos.into_iter().map(|it| it.obstacle)),
        }
        if let Some(doubt) = &mut doubt {
            doubt.participants.append(&mut conditional);
            witnesses.retain(|witness| !witness.is_degenerate());
        }
        match doubt {
            _ if !witnesses.is_empty() => Answer::Refuted(Box::new(Refutation {
                witnesses,
                doubt,
                conditional,
                contexts: contexts(),
                assumption: self.proof.assumption,
            })),
            Some(doubt) => Answer::Open(Box::new(doubt)),
            None => Answer::Proved(self.proof),
        }
    }
}
