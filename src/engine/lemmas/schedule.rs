//! Schedules and ranking functions. If a tuple of affine functions rises lexicographically along every edge, no instance
//! follows itself. If the function that rises is also below zero wherever it does, no sequence of instances is endless.
//!
//! A linear program guesses the functions from sample points of the edges. The exact solver checks the guess, and each
//! point where the check fails becomes another sample.

use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;

use crate::base::budget;
use crate::linear::fit;
use crate::linear::{Expr, FitSample, Formula, Outcome, Point, Terms};

/// One way in which an instance of a vertex follows an instance of another.
#[derive(Clone)]
pub struct Edge {
    pub id: usize,
    pub holds: Formula,
    /// The instance that comes first, and the one that follows.
    pub ends: [End; 2],
}

#[derive(Clone)]
pub struct End {
    pub vertex: usize,
    /// The values that its time may be made of.
    pub features: Vec<Expr>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    /// No instance follows itself: time rises along the edges.
    NoCycle,
    /// No sequence of instances is endless: time rises, and is below zero wherever it does.
    NoEndlessPath,
}

/// The ids of the edges that may still lie on a cycle or on an endless path.
pub fn unscheduled(terms: &Terms, edges: Vec<Edge>, goal: Goal) -> Vec<usize> {
    let (mut left, mut pending) = (Vec::new(), vec![(edges, 0)]);
    while let Some((mut edges, dimension)) = pending.pop() {
        edges.retain(|edge| !terms.is_impossible([edge.holds]));
        let graph: DiGraphMap<usize, ()> =
            edges.iter().map(|edge| (edge.ends[0].vertex, edge.ends[1].vertex)).collect();
        for vertices in kosaraju_scc(&graph) {
            let is_inside = |edge: &&Edge| edge.ends.iter().all(|end| vertices.contains(&end.vertex));
            let component: Vec<Edge> = edges.iter().filter(is_inside).cloned().collect();
            let is_worth_trying = !component.is_empty()
                && terms.allows(budget::DIMENSIONS_PER_SCHEDULE, dimension + 1)
                && terms.allows(budget::EDGES_PER_SCHEDULE, component.len());
            match is_worth_trying.then(|| Problem::new(terms, &vertices, &component, goal).solve()).flatten() {
                Some(simultaneous) => pending.push((simultaneous, dimension + 1)),
                None => left.extend(component.iter().map(|edge| edge.id)),
            }
        }
    }
    left
}

struct Problem<'p> {
    terms: &'p Terms,
    edges: &'p [Edge],
    goal: Goal,
    /// Per edge and end: the position of the first coefficient of its vertex.
    offsets: Vec<[usize; 2]>,
    costs: Vec<f64>,
    samples: Vec<FitSample>,
}

impl<'p> Problem<'p> {
    fn new(terms: &'p Terms, vertices: &[usize], edges: &'p [Edge], goal: Goal) -> Self {
        let (mut costs, mut offsets) = (Vec::new(), vec![[0; 2]; edges.len()]);
        for &vertex in vertices {
            let first = costs.len();
            for (number, edge) in edges.iter().enumerate() {
                for (side, End { features, .. }) in edge.ends.iter().enumerate().filter(|(_, end)| end.vertex == vertex)
                {
                    offsets[number][side] = first;
                    // A constant fits any finite set of samples, so it is the last resort. Earlier features are plainer.
                    let cost = |(at, &feature): (usize, &Expr)| {
                        if terms.as_constant(feature).is_some() { 2.0 } else { 1.0 + at as f64 / 16.0 }
                    };
                    costs.extend(features.iter().enumerate().map(cost).skip(costs.len() - first));
                }
            }
        }
        Problem { terms, edges, goal, offsets, costs, samples: Vec::new() }
    }

    /// Finds one dimension, and gives the edges along which it may stand still, restricted to where it does.
    fn solve(mut self) -> Option<Vec<Edge>> {
        let terms = self.terms;
        for number in 0..self.edges.len() {
            self.sample(number, &*terms.solve(self.edges[number].holds).point()?)?;
        }
        for _ in terms.rounds(budget::GUESSES_PER_SCHEDULE) {
            terms.spend(budget::STEPS_PER_SAMPLE * self.samples.len() as u64);
            let guess = fit(&self.costs, self.edges.len(), &self.samples).filter(|_| !terms.is_spent())?;
            let (known, mut left) = (self.samples.len(), Vec::new());
            for (number, edge) in self.edges.iter().enumerate() {
                let [before, after] = [0, 1].map(|side| {
                    let weighted =
                        edge.ends[side].features.iter().zip(&guess.coefficients[self.offsets[number][side]..]);
                    weighted.fold(terms.constant(0), |sum, (&feature, &weight)| terms.add_scaled(sum, weight, feature))
                });
                let (rise, is_met) = (terms.sub(after, before), guess.is_met[number]);
                let room = (is_met && self.goal == Goal::NoEndlessPath).then(|| terms.scale(before, -1));
                for margin in [rise].into_iter().chain(room) {
                    if let Some(point) = self.counterexample(edge.holds, terms.offset(margin, -i64::from(is_met)))? {
                        self.sample(number, &point)?;
                    }
                }
                left.extend(
                    (!is_met).then(|| Edge { holds: terms.all([edge.holds, terms.is_zero(rise)]), ..edge.clone() }),
                );
            }
            if self.samples.len() == known {
                return Some(left);
            }
        }
        None
    }

    /// A point at which `margin` is negative; far below zero if it can be, since that rules out more guesses.
    fn counterexample(&self, holds: Formula, margin: Expr) -> Option<Option<std::sync::Arc<Point>>> {
        const FAR: i64 = 200;
        let below =
            |bound: i64| self.terms.solve(self.terms.all([holds, self.terms.lt(margin, self.terms.constant(bound))]));
        match below(0) {
            Outcome::Empty => Some(None),
            Outcome::Point(near) => Some(below(-FAR).point().or(Some(near))),
            Outcome::Undecided => None,
        }
    }

    fn sample(&mut self, number: usize, point: &Point) -> Option<()> {
        let [before, after] = [0, 1].map(|side| point.values(self.terms, &self.edges[number].ends[side].features));
        let [from, to] = self.offsets[number];
        let room: Vec<(usize, i64)> = (from..).zip(before?).map(|(at, value)| (at, -value)).collect();
        let mut rise = room.clone();
        for (at, value) in (to..).zip(after?) {
            match rise.iter_mut().find(|known| known.0 == at) {
                Some(known) => known.1 += value,
                None => rise.push((at, value)),
            }
        }
        self.samples.push(FitSample { values: rise, goal: number });
        self.samples.extend((self.goal == Goal::NoEndlessPath).then_some(FitSample { values: room, goal: number }));
        Some(())
    }
}
