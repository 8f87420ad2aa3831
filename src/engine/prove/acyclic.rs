//! Does no statement wait for itself? It does not if the statements of each strongly connected component have a
//! schedule: a time that rises along every edge.

use petgraph::algo::kosaraju_scc;
use petgraph::visit::EdgeRef;
use rustc_hash::FxHashMap;

use super::query::Query;
use super::schedule::{Edge, Goal, unscheduled};
use crate::base::budget;
use crate::base::finding::Reason;
use crate::engine::ddg::{AccessId, COUNTERS, Ddg, Dependency, Graph, NodeId, OTHERS, Origin, Slice, Vertex};
use crate::engine::inquiry::Inquiry;
use crate::engine::symbolic::Place;
use crate::engine::{Element, Engine, Failure, Link, Reach};
use crate::linear::{Expr, Formula, Slot};
use crate::program::{RefId, StmtKind};

/// What the search for schedules has left over.
pub(in crate::engine) struct Components {
    /// For each read that may lie on a cycle: the writes that it may wait for there, and the number of its component.
    open: FxHashMap<AccessId, (Vec<AccessId>, usize)>,
    vertices: Vec<Vec<Vertex>>,
    /// Code that we do not see may close a cycle through any statement that leads to it.
    blind: Option<Reason>,
}

/// A read, the write that it waits for, and the element.
pub(in crate::engine) type Waiting = (Place, Place, Element);

impl Components {
    /// Each coarse component is a job of its own.
    pub fn new(engine: &Engine) -> Self {
        let ddg = &engine.ddg;
        let reason = |node: NodeId| match ddg.stmt(node).kind {
            StmtKind::Bad { .. } => ddg.structure.accesses_of(node).next().map(|_| Reason::OtherFault),
            _ => ddg.structure.is_opaque_call(engine.program, node).then_some(Reason::CallCutOff),
        };
        let blind = ddg.structure.node_ids().filter(|&node| engine.is_live(node)).filter_map(reason).max();
        let mut components = Components { open: FxHashMap::default(), vertices: Vec::new(), blind };
        for mut vertices in ddg.coarse_components() {
            vertices.retain(|vertex| engine.is_live(vertex.node));
            vertices.sort_by_key(|vertex| (vertex.node, vertex.is_loop_end));
            ddg.job(budget::steps_for_question(engine.questions.len(), 10 * vertices.len()), || {
                match ddg.graph(&vertices, |read, write| ddg.in_one_call(read, write) != Formula::TRUE) {
                    Some(graph) => components.schedule_by_counters(ddg, &graph, 0),
                    None => {
                        let reads = vertices.iter().flat_map(|&vertex| ddg.awaited(vertex));
                        components.open.extend(reads.map(|read| (read, (Vec::new(), components.vertices.len()))));
                        components.vertices.push(Vec::new());
                    }
                }
            });
        }
        components
    }

    /// A cycle must come back to the iteration where it began. So if the counter at `depth` never falls along the edges
    /// of a component, or never rises, only the edges that keep it can be on one. Outer counters are already equal.
    fn schedule_by_counters(&mut self, ddg: &Ddg, graph: &Graph, depth: usize) {
        let terms = ddg.terms;
        let can_meet = |edge: &Dependency, equal: usize, extra: Formula| match *edge {
            Dependency::Control => true,
            Dependency::Data { write, read } => !terms.is_impossible([meet_within(ddg, read, write, equal), extra]),
        };
        for component in strong_components(graph) {
            let keep = |equal: usize, from: usize| {
                let is_kept = |edge: &Dependency| {
                    matches!(*edge, Dependency::Data { write, .. } if ddg.base(write).depth > from)
                        || can_meet(edge, equal, Formula::TRUE)
                };
                component.filter_map(|_, &vertex| Some(vertex), |_, edge| is_kept(edge).then_some(*edge))
            };
            let (writer, reader) = (terms.slot(OTHERS, depth), terms.slot(COUNTERS, depth));
            let never = |order: Formula| {
                let crossing = |edge: &&Dependency| matches!(**edge, Dependency::Data { write, .. } if ddg.base(write).depth <= depth);
                !component.edge_weights().filter(crossing).any(|edge| can_meet(edge, depth, order))
            };
            // The checks of a `while` follow one another upwards.
            let is_check = |vertex: &Vertex| ddg[vertex.node].depth == depth && ddg.dimensions(*vertex) > depth;
            let has_counter = component.node_weights().all(|&vertex| ddg.dimensions(vertex) > depth);
            if has_counter
                && (never(terms.lt(reader, writer))
                    || (!component.node_weights().any(is_check) && never(terms.lt(writer, reader))))
            {
                self.schedule_by_counters(ddg, &keep(depth + 1, depth), depth + 1);
                continue;
            }
            let real = keep(depth, usize::MAX);
            if real.edge_count() < component.edge_count() {
                self.schedule_by_counters(ddg, &real, depth);
            } else {
                self.schedule_affinely(ddg, &component, depth);
            }
        }
    }

    fn schedule_affinely(&mut self, ddg: &Ddg, graph: &Graph, depth: usize) {
        let terms = ddg.terms;
        let features: Vec<Vec<Expr>> = graph.node_weights().map(|&vertex| features(ddg, vertex, depth)).collect();
        let end = |at: usize, counters: &[Expr]| (at, terms.assign(COUNTERS, counters).exprs(&features[at]));
        let own = |at: usize| ddg.counters(ddg.dimensions(graph.raw_nodes()[at].weight));
        let mut edges = Vec::new();
        for edge in graph.edge_references() {
            let (source, target, Vertex { node, is_loop_end }) =
                (edge.source().index(), edge.target().index(), graph[edge.target()]);
            let (holds, counters) = match *edge.weight() {
                Dependency::Data { write, read } => {
                    (meet_within(ddg, read, write, depth), ddg.instance(write, OTHERS).counters)
                }
                Dependency::Control if is_loop_end => {
                    (ddg.runs(node), [own(target), vec![ddg.loop_end(node)]].concat())
                }
                Dependency::Control => (
                    terms.all(ddg.checks(node).map(|checks| checks.holds(terms)).into_iter().chain([ddg.runs(node)])),
                    own(source),
                ),
            };
            edges.push(Edge {
                id: edge.id().index(),
                holds,
                ends: [end(source, &counters), end(target, &own(target))],
            });
        }
        for (at, vertex) in graph
            .node_weights()
            .enumerate()
            .filter(|(_, vertex)| ddg[vertex.node].depth >= depth && !vertex.is_loop_end)
        {
            let Some(bounds) = ddg.bounds(vertex.node).filter(|_| ddg.is_while(vertex.node)) else { continue };
            let next = [ddg.counters(bounds.counter.index), vec![terms.offset(bounds.value(terms), 1)]].concat();
            edges.push(Edge {
                id: usize::MAX,
                holds: ddg.inside(Some(vertex.node)),
                ends: [end(at, &own(at)), end(at, &next)],
            });
        }
        let left = unscheduled(terms, edges, Goal::NoCycle);
        for edge in graph.edge_references().filter(|edge| left.contains(&edge.id().index())) {
            if let Dependency::Data { write, read } = *edge.weight() {
                self.open.entry(read).or_insert((Vec::new(), self.vertices.len())).0.push(write);
            }
        }
        self.vertices.push(graph.node_weights().copied().collect());
    }
}

/// That the two meet in one iteration of the outermost `equal` loops.
fn meet_within(ddg: &Ddg, read: AccessId, write: AccessId, equal: usize) -> Formula {
    let terms = ddg.terms;
    let shared =
        (ddg.base(write).depth..equal).map(|outer| terms.eq(terms.slot(OTHERS, outer), terms.slot(COUNTERS, outer)));
    terms.all(shared.chain([ddg.meet_across_calls(read, write)]))
}

/// What the time of a statement may be made of: its counters, the indices that it writes, and the bounds of its loops.
fn features(ddg: &Ddg, vertex: Vertex, depth: usize) -> Vec<Expr> {
    let (terms, dimensions) = (ddg.terms, ddg.dimensions(vertex));
    let writes = ddg
        .structure
        .accesses_of(vertex.node)
        .filter(|&write| ddg.reference(write).is_posted() && ddg.vertex(write) == vertex);
    let indices = writes.filter(|&write| ddg[write].footprint.is_none()).flat_map(|write| ddg.index(write).to_vec());
    let bounds = ddg.loops_around(vertex.node).into_iter().skip(depth).flat_map(|bounds| [bounds.first, bounds.last]);
    let mut features = ddg.counters(dimensions).split_off(depth.min(dimensions));
    for feature in indices.chain(bounds) {
        let variable = if terms.as_constant(feature).is_some() {
            feature
        } else {
            terms.offset(feature, -terms.sum(feature).constant)
        };
        features.extend(
            Some(variable)
                .filter(|new| !features.contains(new) && terms.as_constant(*new).is_none_or(|value| value.abs() > 8)),
        );
    }
    features.push(terms.constant(1));
    features
}

/// The strongly connected components that hold a loop, each as a graph of its own.
fn strong_components(graph: &Graph) -> Vec<Graph> {
    let mut places = vec![(0, Default::default()); graph.node_count()];
    let mut components = Vec::new();
    for members in
        kosaraju_scc(graph).iter().filter(|members| members.len() > 1 || graph.contains_edge(members[0], members[0]))
    {
        let mut component = Graph::new();
        members
            .iter()
            .for_each(|&index| places[index.index()] = (components.len() + 1, component.add_node(graph[index])));
        components.push(component);
    }
    for edge in graph.edge_references() {
        let ((number, source), (other, target)) = (places[edge.source().index()], places[edge.target().index()]);
        if number == other && number > 0 {
            components[number - 1].add_edge(source, target, *edge.weight());
        }
    }
    components
}

impl Inquiry<'_, '_> {
    pub(super) fn prove_acyclic(&mut self, read: AccessId) {
        let Some(components) = self.engine.components.get() else { return self.leave_open(Reason::TooHard) };
        self.leave_open(components.open.contains_key(&read).then_some(Reason::SampledOnly).or(components.blind));
        self.leave_open((self.ddg.base(read).origin == Origin::Outside).then_some(Reason::OutsideCaller));
        for &write in components.open.get(&read).into_iter().flat_map(|open| &open.0).take(2) {
            if let Some(model) = self.terms.solve(self.ddg.meet(read, write)).point() {
                self.hint(self.ddg.meet(read, write), &model);
            }
        }
    }

    /// Looks for a cycle through a read at the real sizes, among the tasks that it waits for alone.
    pub(in crate::engine) fn find_cycle_in_slice(&mut self, reference: RefId) -> Option<()> {
        const MOST_STARTS: usize = 4;
        let (ddg, components) = (self.ddg, self.engine.components.get()?);
        let reads = self.engine.accesses_of(reference).iter().filter(|&&read| !ddg.is_abstract(read));
        let starts = reads.filter_map(|read| Some((*read, components.open.get(read)?)));
        let starts =
            starts.flat_map(|(read, (writes, component))| writes.iter().map(move |&write| (read, write, *component)));
        starts.take(MOST_STARTS).find_map(|(read, write, component)| {
            let query = Query::meeting(ddg, read, write, Formula::TRUE);
            let solution = self.search(&query, Formula::TRUE).ok()??;
            let mut slice =
                Slice::new(ddg, &solution.model, Some(components.vertices[component].iter().copied().collect()));
            let mut cycle = slice.cycle(slice.task(&ddg.instance(read, COUNTERS))?)?;
            let first = (0..cycle.len()).min_by_key(|&position| ddg[cycle[position].1.0].reference)?;
            cycle.rotate_left(first);
            let (task, (start, ..)) = cycle.first().filter(|link| ddg[link.1.0].reference == reference)?.clone();
            let mut model = (*solution.model).clone();
            task.counters
                .iter()
                .enumerate()
                .for_each(|(index, &value)| model.set_slot(Slot { family: COUNTERS, index }, value));
            let trace = self.trace(&query, &model, ddg[start].node, Some(start));
            let waiting = |(_, (read, write, key)): &(_, (AccessId, AccessId, Vec<i64>))| {
                (ddg.place(*read), ddg.place(*write), ddg.element_at(*read, key[..ddg[*read].arity].to_vec()))
            };
            let reads = cycle.iter().map(|link| ddg[link.1.0].reference).collect();
            let reach = if trace.inputs.is_empty() { Reach::Always } else { Reach::Sometimes };
            let failure = self.cycle(cycle.len(), |position| Some(waiting(&cycle[position])), reads)?;
            self.refute(reach, trace, failure);
            Some(())
        })
    }

    /// `link` gives each of so many links.
    pub(in crate::engine) fn cycle(
        &self,
        length: usize,
        link: impl Fn(usize) -> Option<Waiting>,
        mut reads: Vec<RefId>,
    ) -> Option<Failure> {
        const MOST_LINKS: usize = 64;
        let site = |place: &Place| self.ddg.site(place);
        let links = (0..length.min(MOST_LINKS))
            .map(|at| link(at).map(|(read, write, element)| Link { read: site(&read), write: site(&write), element }));
        reads.sort_unstable();
        reads.dedup();
        Some(Failure::Cycle { links: links.collect::<Option<_>>()?, last: link(length - 1)?.2, length, reads })
    }

    /// Whether a short cycle of this shape is there for all inputs. Each writer gets its own family of counters, which
    /// it shares with the read that it waits for.
    pub(in crate::engine) fn is_always_cyclic(&mut self, links: &[Waiting]) -> bool {
        let (ddg, terms) = (self.ddg, self.terms);
        if links.iter().any(|(read, write, _)| read.element.is_some() || write.element.is_some()) {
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
        let mut query = Query::about(ddg, links[links.len() - 1].1.access, fault);
        for position in 1..links.len() {
            query.loops.extend(ddg.renamed_loops(links[position - 1].1.access, 0, family(position)));
        }
        match self.search(&query, Formula::TRUE) {
            Ok(solution) => solution.is_some_and(|solution| solution.reach == Reach::Always),
            Err(_) => self.is_suspect_always(),
        }
    }
}
