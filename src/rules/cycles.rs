//! LUNA15: no statement may wait for itself. The graph proves that; a replay shows a cycle.

use petgraph::algo::kosaraju_scc;
use petgraph::visit::EdgeRef;
use rustc_hash::FxHashSet;

use super::evidence::Evidence;
use super::flow::Flow;
use super::question::Question;
use super::sites::Site;
use crate::base::finding::{Checker, Code, Details, Field, Message, Phrase, Reason, Severity};
use crate::engine::ddg::{AccessId, COUNTERS, Ddg, Dependency, Graph, NodeId, OTHERS, Vertex};
use crate::linear::Formula;
use crate::program::StmtKind;

pub(super) fn prove(flow: &mut Flow) {
    let ddg = flow.ddg;
    let mut open = FxHashSet::default();
    for mut tangle in ddg.tangles() {
        tangle.retain(|vertex| flow.is_live(vertex.node));
        tangle.sort_by_key(|vertex| (vertex.node, vertex.is_loop_end));
        match ddg.graph(&tangle, |_, _| true) {
            Some(graph) => untangle(ddg, &graph, 0, &mut open),
            None => open.extend(tangle.iter().flat_map(|&vertex| ddg.awaited(vertex))),
        }
    }
    // Code that we do not see may close a cycle through any statement that leads to it.
    let is_blind = |node: NodeId| ddg[node].is_cut || matches!(ddg.stmt(node).kind, StmtKind::Bad { .. });
    let blind = flow
        .live_nodes()
        .into_iter()
        .filter(|&node| is_blind(node) && ddg.structure.accesses_of(node).next().is_some());
    let unseen = blind.map(|node| if ddg[node].is_cut { Reason::CallCutOff } else { Reason::OtherFault }).max();
    for read in flow.asked(Checker::Cycle) {
        let outside = ddg.base(read).is_open.then_some(Reason::OutsideCaller);
        flow.pass(read, Checker::Cycle, open.contains(&read).then_some(Reason::SampledOnly).or(unseen).or(outside));
    }
}

/// A cycle must come back to the iteration where it began. So if the counter at `depth` never falls along the edges
/// of a component, or never rises, only the edges that keep it can be on one. Outer counters are already equal.
fn untangle(ddg: &Ddg, graph: &Graph, depth: usize, open: &mut FxHashSet<AccessId>) {
    for knot in knots(graph) {
        let terms = ddg.terms;
        let can_meet = |edge: &Dependency, equal: usize, extra: Formula| match *edge {
            Dependency::Control => true,
            Dependency::Data { write, read } => {
                let shared = (ddg.base(write).depth..equal)
                    .map(|outer| terms.eq(terms.slot(OTHERS, outer), terms.slot(COUNTERS, outer)));
                !terms.is_impossible(shared.chain([ddg.meet(read, write), extra]))
            }
        };
        let keep = |equal: usize, from: usize| {
            let is_kept = |edge: &Dependency| {
                matches!(*edge, Dependency::Data { write, .. } if ddg.base(write).depth > from)
                    || can_meet(edge, equal, Formula::TRUE)
            };
            knot.filter_map(|_, &vertex| Some(vertex), |_, edge| is_kept(edge).then_some(*edge))
        };
        let (writer, reader) = (terms.slot(OTHERS, depth), terms.slot(COUNTERS, depth));
        let never = |order: Formula| {
            let crossing =
                |edge: &&Dependency| matches!(**edge, Dependency::Data { write, .. } if ddg.base(write).depth <= depth);
            !knot.edge_weights().filter(crossing).any(|edge| can_meet(edge, depth, order))
        };
        // The checks of a `while` follow one another upwards.
        let is_check = |vertex: &Vertex| {
            ddg[vertex.node].depth == depth
                && matches!(ddg.stmt(vertex.node).kind, StmtKind::While { .. })
                && !vertex.is_loop_end
        };
        let has_counter = knot.node_weights().all(|vertex| ddg[vertex.node].depth > depth || is_check(vertex));
        if has_counter
            && (never(terms.lt(reader, writer))
                || (!knot.node_weights().any(is_check) && never(terms.lt(writer, reader))))
        {
            untangle(ddg, &keep(depth + 1, depth), depth + 1, open);
            continue;
        }
        let real = keep(depth, usize::MAX);
        if real.edge_count() < knot.edge_count() {
            untangle(ddg, &real, depth, open);
        } else {
            open.extend(
                knot.edge_weights()
                    .filter_map(|edge| if let Dependency::Data { read, .. } = edge { Some(*read) } else { None }),
            );
        }
    }
}

/// The strongly connected components that hold a loop, each as a graph of its own.
fn knots(graph: &Graph) -> Vec<Graph> {
    let components = kosaraju_scc(graph);
    let mut places = vec![(0, Default::default()); graph.node_count()];
    let mut knots = Vec::new();
    for component in
        components.iter().filter(|component| component.len() > 1 || graph.contains_edge(component[0], component[0]))
    {
        let mut knot = Graph::new();
        component.iter().for_each(|&index| places[index.index()] = (knots.len() + 1, knot.add_node(graph[index])));
        knots.push(knot);
    }
    for edge in graph.edge_references() {
        let ((number, source), (other, target)) = (places[edge.source().index()], places[edge.target().index()]);
        if number == other && number > 0 {
            knots[number - 1].add_edge(source, target, *edge.weight());
        }
    }
    knots
}

/// Each link is a read, the write that it waits for, and the element. The first read is the one reported.
pub(super) fn report(flow: &mut Flow, links: &[(Site, Site, String)], mut evidence: Evidence) {
    const MOST_SHOWN: usize = 8;
    if evidence.severity == Severity::Warning && is_always(flow, links) {
        evidence.severity = Severity::Error;
    }
    let mut chain: Vec<&str> = links.iter().map(|link| link.2.as_str()).collect();
    if chain.len() > MOST_SHOWN {
        chain.splice(MOST_SHOWN - 2..chain.len() - 1, ["..."]);
    }
    chain.push(&links[0].2);
    let cycle = links
        .iter()
        .take(8 * MOST_SHOWN)
        .map(|(read, _, element)| flow.df_ref(&Site { element: Some(element.clone()), ..read.clone() }));
    let fault = Code::CYCLE.with(Details::Cycle { cycle: cycle.collect() });
    let mut finding = evidence
        .finding(flow, fault, flow.span(&links[0].0), Phrase::StepRead)
        .with(Field::Expression, chain.join(" -> "));
    for (position, (_, write, element)) in links.iter().enumerate().take(MOST_SHOWN) {
        if finding.notes.iter().all(|note| note.0 != flow.span(write)) {
            let next = &links[(position + 1) % links.len()].2;
            finding = finding.note(
                flow.span(write),
                Message::from(Phrase::WaitsFor).with(Field::Element, element).with(Field::Other, next),
            );
        }
    }
    let reads: Vec<AccessId> = links.iter().map(|link| link.0.access).collect();
    let references: FxHashSet<_> = reads.iter().map(|&read| flow.ddg[read].reference).collect();
    references.into_iter().for_each(|reference| flow.withdraw_coverage(reference));
    flow.claim_at(Some(Checker::Cycle), &reads, finding);
}

/// Whether a short cycle of this shape is there for all inputs. Each writer gets its own family of counters, which it
/// shares with the read that it waits for.
fn is_always(flow: &mut Flow, links: &[(Site, Site, String)]) -> bool {
    const LONGEST: usize = 4;
    let (ddg, terms) = (flow.ddg, flow.ddg.terms);
    if links.len() > LONGEST || links.iter().any(|(read, write, _)| read.element.is_some() || write.element.is_some()) {
        return false;
    }
    let family = |position: usize| (position % links.len()) as u8;
    let mut fault = Formula::TRUE;
    for (position, (read, write, _)) in links.iter().enumerate() {
        let (read, write, next) = (read.access, write.access, links[family(position + 1) as usize].0.access);
        if ddg.structure.ancestors(ddg[write].node).all(|node| node != ddg[next].node) {
            return false;
        }
        let [(reader, wanted), (writer, given)] =
            [(read, position), (write, position + 1)].map(|(access, position)| {
                let mut renaming = terms.substitution(ddg.renamed(0, family(position)));
                let hidden = renaming.exprs(&ddg.counters(ddg.base(access).depth));
                (renaming.formula(ddg.domain(access)), [hidden, renaming.exprs(&ddg.key(access))].concat())
            });
        fault = terms.all([fault, reader, writer, terms.all_equal(&wanted, &given)]);
    }
    let own = Question::about(ddg, links[links.len() - 1].1.access, fault);
    let question = (1..links.len())
        .fold(own, |question, position| question.with_loops_of(links[position - 1].1.access, 0, family(position)));
    let first = links[0].0.access;
    match flow.witness(&question, Formula::TRUE, Some((first, Checker::Cycle))) {
        Ok(witness) => witness.is_some_and(|witness| witness.severity == Severity::Error),
        Err(_) => flow.is_always_if_confirmed(ddg[first].reference, Checker::Cycle),
    }
}
