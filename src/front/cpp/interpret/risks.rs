//! The ways in which a function can fail, as they are met, and their export as a [`Kernel`].

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use typed_index_collections::TiVec;

use super::Interpreter;
use super::computation::Operation;
use super::conditions::{ALWAYS, Condition, NEVER};
use super::memory::Slot;
use super::terms::{Local, Term, TermKind, Terms};
use crate::base::source::Span;
use crate::front::cpp::effect::{Content, Effect, Holds, Stored};
use crate::front::cpp::kernel::{Attribute, BufferId, Element, Kernel, Node, NodeRef, Passed, Risk, RiskKind, Version};
use crate::front::syntax::ast::Op;

/// Risks of one function. One with more is taken on trust.
const MOST_RISKS: usize = 2_000;

pub(super) struct MetRisk {
    pub kind: RiskKind<Term>,
    pub buffer: Option<BufferId>,
    pub condition: Condition,
    span: Span,
    passed: Option<usize>,
}

impl Interpreter<'_> {
    /// The condition without the tests that would have ended the run. Those are listed apart.
    pub fn reached(&mut self, condition: Condition) -> Condition {
        let goes_on = self.terms.conditions.not(self.stopped);
        self.conditions().simplify(condition, goes_on)
    }

    /// It happens on the current path where `condition` holds.
    pub fn risk(
        &mut self,
        kind: RiskKind<Term>,
        buffer: Option<BufferId>,
        condition: Condition,
        span: Span,
    ) -> Condition {
        if condition == NEVER || self.path == NEVER {
            return NEVER;
        }
        let condition = self.terms.conditions.and(self.path, condition);
        let condition = self.reached(condition);
        let (span, passed) = (self.place_of(span), self.last_passed);
        self.risks.extend((condition != NEVER).then_some(MetRisk { kind, buffer, condition, span, passed }));
        condition
    }

    /// The same for a risk that ends the run, so that later ones may count on its not happening.
    pub fn fail_if(&mut self, kind: RiskKind<Term>, buffer: Option<BufferId>, condition: Condition, span: Span) {
        let fails = self.risk(kind, buffer, condition, span);
        if fails != NEVER
            && self.terms.newest_in(fails).is_none_or(|newest| matches!(self.terms.kind(newest), TermKind::Local(_)))
        {
            let passes = self.conditions().not(fails);
            self.passed.push((passes, self.last_passed.replace(self.passed.len())));
        }
    }

    /// Ends the run on the paths on which the condition holds.
    pub fn stop_if(&mut self, kind: RiskKind<Term>, condition: Condition, span: Span) {
        let (passed, holds) = (self.last_passed, self.conditions().not(condition));
        self.fail_if(kind, None, condition, span);
        if self.learn_size(holds) {
            self.last_passed = passed;
        }
        let stops = self.terms.conditions.and(self.path, condition);
        (self.ended, self.stopped) =
            (self.terms.conditions.or(self.ended, stops), self.terms.conditions.or(self.stopped, stops));
        self.path = self.terms.conditions.and(self.path, holds);
    }

    /// `outputs` has the cell of each output, by its position.
    pub fn kernel(&mut self, outputs: &[Option<Slot>], effects: &[Effect]) -> Kernel {
        // One access in both branches of a test on data is reached whatever the data are.
        let mut merged = IndexMap::<_, (Condition, Span), FxBuildHasher>::default();
        for MetRisk { kind, buffer, condition, span, passed } in std::mem::take(&mut self.risks) {
            let known = merged.entry((kind, buffer, passed)).or_insert((NEVER, span));
            known.0 = self.terms.conditions.or(known.0, condition);
        }
        let versions: Vec<_> =
            outputs.iter().map(|output| output.map(|df| self.versions(df)).unwrap_or_default()).collect();
        let returns = self.terms.conditions.not(self.ended);
        let is_unknown_int = |position: usize| {
            effects.get(position).is_some_and(|it| it.value.is_none() && it.content() == Some(Content::Int))
        };
        let counts = outputs
            .iter()
            .enumerate()
            .filter_map(|(position, &df)| Some((position, df.filter(|_| is_unknown_int(position))?)));
        let counts: Vec<(usize, Term)> =
            counts.map(|(position, df)| (position, self.terms.on_path(self.cells[df].term, returns))).collect();

        let mut export = Export {
            terms: &mut self.terms,
            nodes: TiVec::new(),
            of_terms: FxHashMap::default(),
            of_conditions: FxHashMap::default(),
        };
        let has_gaps = self.has_gaps || merged.len() > MOST_RISKS;
        let risk = |((kind, buffer, passed), (condition, span)): ((RiskKind<Term>, _, _), _)| Risk {
            kind: kind.map(|term| export.term(term)),
            buffer,
            span,
            condition: export.condition(condition),
            passed,
        };
        let risks = merged.into_iter().take(MOST_RISKS).map(risk).collect();
        let passed = self
            .passed
            .iter()
            .map(|&(condition, earlier)| Passed { condition: export.condition(condition), earlier })
            .collect();
        // A size that is also an output, such as a count of particles, is known by that output.
        (export.of_terms, export.of_conditions) = Default::default();
        for (position, count) in counts {
            let output = export.nodes.push_and_get_key(Node::Given(Stored::Param(position)));
            export.of_terms.insert(count, output);
        }
        let mut version = |own: Draft| Version {
            condition: export.condition(own.condition),
            buffer: own.buffer,
            attributes: own.attributes.into_iter().map(|(attribute, value)| (attribute, export.term(value))).collect(),
            inherits: own.inherits,
        };
        let versions = versions.into_iter().map(|drafts| drafts.into_iter().map(&mut version).collect()).collect();
        let buffers = self.blobs.iter().map(|blob| blob.summary.clone()).collect();
        Kernel { nodes: export.nodes, buffers, risks, passed, versions, has_gaps }
    }

    fn versions(&mut self, df: Slot) -> Vec<Draft> {
        let (returns, mut drafts) = (self.terms.conditions.not(self.ended), Vec::new());
        for (holds_it, holds) in self.contents(df).into_iter().filter(|own| own.1 != Holds::Nothing) {
            let is_left = self.terms.conditions.and(holds_it, returns);
            for (path, value) in self.terms.cases(self.cells[df].term, is_left) {
                let condition = self.conditions().simplify(path, returns);
                let buffer =
                    self.buffer_in(value).filter(|_| matches!(holds, Holds::Content(Content::Blob) | Holds::CopyOf(_)));
                let size = match holds {
                    Holds::Content(Content::Int) => Some(4),
                    Holds::Content(Content::Real) => Some(8),
                    _ => None,
                };
                let attributes = match buffer {
                    Some(buffer) => self.attributes(buffer, path),
                    None => size.map(|size| (Attribute::Bytes, self.terms.int(size))).into_iter().collect(),
                };
                let inherits =
                    buffer.and_then(|buffer| self.blobs[buffer].input().filter(|_| self.blobs[buffer].keeps_ints));
                drafts.push(Draft { condition, buffer, attributes, inherits });
            }
        }
        if self.cells[df].has_escaped { Vec::new() } else { drafts }
    }

    fn attributes(&mut self, buffer: BufferId, path: Condition) -> Vec<(Attribute, Term)> {
        let (blob, terms) = (&self.blobs[buffer], &mut self.terms);
        let inherited =
            |terms: &mut Terms, attribute| blob.input().map(|input| terms.make(TermKind::Blob(input, attribute)));
        let (bytes, zero) = (terms.on_path(blob.bytes, path), terms.int(0));
        let any = terms.int(Element::ANY.0);
        // Bytes that are copied or cleared do not change the type that a blob was created with.
        let is_typed = blob.summary.creation.as_ref().is_none_or(|(_, unit)| unit.size > 1);
        let elements: Vec<Term> =
            blob.elements.iter().copied().filter(|&element| element != any || !is_typed).collect();
        let element = match (inherited(terms, Attribute::Element), &elements[..]) {
            _ if blob.summary.has_escaped && !is_typed => any,
            (Some(held), []) => held,
            (Some(held), &[written]) => {
                let is_kept = terms.compare(Op::Eq, held, written);
                terms.select(is_kept, held, any)
            }
            (None, &[only]) => only,
            _ => any,
        };
        let mut end = |is_greatest: bool| {
            let ends = blob.filled.as_ref().map(|ranges| ranges.iter().map(|range| range[usize::from(is_greatest)]));
            let outer = |one: Term, other: Term| {
                let takes_other = terms.compare(if is_greatest { Op::Lt } else { Op::Gt }, one, other);
                terms.select(takes_other, other, one)
            };
            ends.map_or(if is_greatest { bytes } else { zero }, |ends| ends.reduce(outer).unwrap_or(zero))
        };
        let (from, to) = (end(false), end(true));
        let home = inherited(terms, Attribute::Home).unwrap_or_else(|| terms.make(TermKind::Here));
        let fields = blob
            .fields
            .iter()
            .map(|&(offset, width, value)| (Attribute::Field { offset, width }, terms.on_path(value, path)));
        let whole = [
            (Attribute::Bytes, bytes),
            (Attribute::Element, element),
            (Attribute::FilledFrom, from),
            (Attribute::FilledTo, to),
            (Attribute::Home, home),
        ];
        whole.into_iter().chain(fields).collect()
    }
}

/// A [`Version`] in the interpreter's own terms.
struct Draft {
    condition: Condition,
    buffer: Option<BufferId>,
    attributes: Vec<(Attribute, Term)>,
    inherits: Option<usize>,
}

struct Export<'t> {
    terms: &'t mut Terms,
    nodes: TiVec<NodeRef, Node>,
    of_terms: FxHashMap<Term, NodeRef>,
    of_conditions: FxHashMap<Condition, NodeRef>,
}

impl Export<'_> {
    fn condition(&mut self, condition: Condition) -> NodeRef {
        if let Some(&known) = self.of_conditions.get(&condition) {
            return known;
        }
        let node = match self.terms.conditions.decision(condition) {
            Some(own) => Node::Choice([self.term(own.atom), self.condition(own.yes), self.condition(own.no)]),
            None => Node::Int((condition == ALWAYS).into()),
        };
        let node = self.nodes.push_and_get_key(node);
        self.of_conditions.insert(condition, node);
        node
    }

    fn term(&mut self, term: Term) -> NodeRef {
        if let Some(&known) = self.of_terms.get(&term) {
            return known;
        }
        let kind = self.terms.kind(term);
        if let TermKind::Local(local) = kind
            && let Local::Carried { closed_form: Some(form), .. } = self.terms.locals[local]
        {
            return self.term(form);
        }
        // The fact about an unknown names that unknown, so its node comes first.
        let own = self.nodes.push_and_get_key(Node::Int(0));
        self.of_terms.insert(term, own);
        self.nodes[own] = match kind {
            TermKind::Int(value) => Node::Int(value),
            TermKind::Blob(position, attribute) => Node::Blob(position, attribute),
            TermKind::Here => Node::Here,
            TermKind::Binary(op, left, right) => Node::Binary(op, [self.term(left), self.term(right)]),
            TermKind::PowerOfTwo(exponent) => Node::PowerOfTwo(self.term(exponent)),
            TermKind::Wrap(value) => Node::Wrap(self.term(value)),
            TermKind::Select(test, yes, no) => Node::Choice([self.condition(test), self.term(yes), self.term(no)]),
            TermKind::Extreme { is_greatest, value, counter } => {
                Node::Extreme { is_greatest, value: self.term(value), counter: self.term(counter) }
            }
            TermKind::Local(local) => match self.terms.locals[local] {
                Local::Counter { last, is_exact, fact } => {
                    Node::Counter { last: self.term(last), is_exact, fact: self.condition(fact) }
                }
                Local::Final { fact, .. } | Local::Bounded { fact } => Node::Unknown { fact: self.condition(fact) },
                _ => Node::Unknown { fact: self.condition(ALWAYS) },
            },
            TermKind::Param(_) | TermKind::Computed(Operation::OnReals(Op::Lt | Op::Eq), ..)
                if let Some(given) = self.terms.given(term) =>
            {
                Node::Given(given)
            }
            _ => Node::Unknown { fact: self.condition(ALWAYS) },
        };
        own
    }
}
