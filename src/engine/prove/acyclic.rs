//! Does no statement wait for itself? It does not if the statements of each strongly connected component have a
//! schedule: a time that rises along every edge.

use std::sync::OnceLock;

use petgraph::algo::kosaraju_scc;
use petgraph::visit::EdgeRef;
use rustc_hash::FxHashMap;

use crate::base::budget;
use crate::base::budget::Cap;
use crate::base::finding::Strategy;
use crate::engine::answer::{Obstacle, Reach, Witness};
use crate::engine::judgement::Judgement;
use crate::engine::lemmas::{Edge, End, Goal, schedule};
use crate::engine::model::{
    AccessId, COUNTERS, CoarseCycles, Dependency, Graph, Job, Model, NodeId, OTHERS, Origin, Vertex, export, graph,
    order,
};
use crate::engine::replay::{Slice, SliceLink};
use crate::engine::witness::{Query, Waiting, failures, search, trace};
use crate::linear::{Expr, Formula, Slot};
use crate::program::{RefId, StmtKind};

/// The search for schedules. All questions about cycles share it, and the first one starts it.
#[derive(Default)]
pub struct Cycles(OnceLock<Components>);

#[derive(Default)]
struct Components {
    /// The reads that no schedule accounts for.
    open: FxHashMap<AccessId, OpenRead>,
    /// The vertices of each component that was left to the linear program.
    vertices: Vec<Vec<Vertex>>,
    caps: Vec<Cap>,
    /// Code that we do not see may close a cycle through any statement that leads to it.
    blind: Option<Obstacle>,
}

struct OpenRead {
    /// Those that it may wait for on a cycle.
    writes: Vec<AccessId>,
    component: usize,
}

impl Cycles {
    fn components(&self, model: &Model) -> &Components {
        self.0.get_or_init(|| Components::new(model))
    }

    pub fn prove(&self, job: &Job, read: AccessId) -> Judgement {
        let components = self.components(job.model);
        let judgement = match components.open.get(&read) {
            Some(open) => {
                let hints = open.writes.iter().take(2).map(|&write| search::hint_at(job, job.meet(read, write)));
                let open = Judgement::open(Obstacle::NoSchedule).with_caps(|| components.caps.clone());
                hints.fold(open, Judgement::with_hint).after([Strategy::NoCycle, Strategy::Schedule])
            }
            None if CoarseCycles::of(job).component_of(graph::vertex_of(job, read)).is_some() => {
                Judgement::proved(Strategy::Schedule)
            }
            None => Judgement::proved(Strategy::NoCycle),
        };
        judgement
            .unless(components.blind.clone())
            .unless((job.base(read).origin == Origin::Outside).then_some(Obstacle::OutsideCaller))
    }

    /// Looks for a cycle through a read at the real sizes, among the tasks that it waits for alone.
    pub fn find_in_slice(&self, job: &Job, reference: RefId) -> Option<Witness> {
        let components = self.components(job.model);
        let reads = job.model.accesses_of(reference).iter().filter(|&&read| !job.is_abstract(read));
        let starts = reads.filter_map(|read| Some((*read, components.open.get(read)?)));
        let starts =
            starts.flat_map(|(read, open)| open.writes.iter().map(move |&write| (read, write, open.component)));
        starts.take(budget::CYCLE_SEARCHES).find_map(|(read, write, component)| {
            let query = Query::meeting(job, read, write, Formula::TRUE);
            let mut point = (*search::search(&query, Formula::TRUE).found()?.point).clone();
            let mut slice = Slice::new(job, &point, Some(components.vertices[component].iter().copied().collect()));
            let mut cycle = slice.cycle(slice.task(&order::instance(job, read, COUNTERS))?)?;
            let reads: Vec<RefId> = cycle.iter().map(|(_, link)| job[link.read].reference).collect();
            cycle.rotate_left((0..reads.len()).min_by_key(|&at| reads[at]).filter(|&first| reads[first] == reference)?);
            let (task, SliceLink { read: start, .. }) = &cycle[0];
            task.counters
                .iter()
                .enumerate()
                .for_each(|(index, &value)| point.set_slot(Slot { family: COUNTERS, index }, value));
            let trace = trace::trace(job, &query, &point, job[*start].node, Some(*start));
            let waiting = |position: usize| {
                let (_, SliceLink { read, write, key }) = &cycle[position];
                let element = export::element_at(job, *read, key[..job[*read].arity].to_vec());
                Some(Waiting { read: export::place(job, *read), write: export::place(job, *write), element })
            };
            let reach = if trace.inputs.is_empty() { Reach::Always } else { Reach::Sometimes };
            Some(Witness::new(reach, trace, failures::cycle(job, cycle.len(), waiting, reads)?))
        })
    }
}

impl Components {
    /// Each coarse component has a budget of its own.
    fn new(model: &Model) -> Self {
        let mut job = Job::new(model);
        let obstacle = |node: NodeId| match job.stmt(node).kind {
            StmtKind::Bad { .. } => job.structure.accesses_of(node).next().map(|_| Obstacle::OtherFault),
            _ => {
                job.stmt(node).callee().filter(|_| job.structure.is_opaque_call(job.program, node)).map(Obstacle::Call)
            }
        };
        let blind = job
            .structure
            .node_ids()
            .filter(|&node| model.is_live(node))
            .filter_map(obstacle)
            .max_by_key(Obstacle::reason);
        let mut components = Components { blind, ..Components::default() };
        for mut vertices in CoarseCycles::of(&job).components.clone() {
            vertices.retain(|vertex| model.is_live(vertex.node));
            vertices.sort_by_key(|vertex| (vertex.node, vertex.is_loop_end));

            job.run(model.budget_for(10 * vertices.len()), |job| {
                match graph::edges_among(job, &vertices, |read, write| job.in_one_call(read, write) != Formula::TRUE) {
                    Some(graph) => components.schedule_by_counters(job, &graph, 0),
                    None => {
                        let reads = vertices.iter().flat_map(|&vertex| graph::awaited(job, vertex));
                        components.open.extend(reads.map(|read| (read, OpenRead { writes: Vec::new(), component: 0 })));
                    }
                }
                components.caps.extend(job.terms.reached_caps());
            });
        }
        components
    }

    /// A cycle must come back to the iteration where it began. So if the counter at `depth` never falls along the edges
    /// of a component, or never rises, only the edges that keep it can be on one. Outer counters are already equal.
    fn schedule_by_counters(&mut self, job: &Job, graph: &Graph, depth: usize) {
        let terms = &job.terms;
        let can_meet = |edge: &Dependency, equal: usize, extra: Formula| match *edge {
            Dependency::Control => true,
            Dependency::Data { write, read } => !terms.is_impossible([meet_within(job, read, write, equal), extra]),
        };
        for component in strong_components(graph) {
            let keep = |equal: usize, from: usize| {
                let is_kept = |edge: &Dependency| {
                    matches!(*edge, Dependency::Data { write, .. } if job.base(write).depth > from)
                        || can_meet(edge, equal, Formula::TRUE)
                };
                component.filter_map(|_, &vertex| Some(vertex), |_, edge| is_kept(edge).then_some(*edge))
            };
            let (writer, reader) = (terms.slot(OTHERS, depth), terms.slot(COUNTERS, depth));
            let never = |order: Formula| {
                let crossing = |edge: &&Dependency| matches!(**edge, Dependency::Data { write, .. } if job.base(write).depth <= depth);
                !component.edge_weights().filter(crossing).any(|edge| can_meet(edge, depth, order))
            };
            // The checks of a `while` follow one another upwards.
            let is_check = |vertex: &Vertex| job[vertex.node].depth == depth && graph::dimensions(job, *vertex) > depth;
            let has_counter = component.node_weights().all(|&vertex| graph::dimensions(job, vertex) > depth);
            if has_counter
                && (never(terms.lt(reader, writer))
                    || (!component.node_weights().any(is_check) && never(terms.lt(writer, reader))))
            {
                self.schedule_by_counters(job, &keep(depth + 1, depth), depth + 1);
                continue;
            }
            let real = keep(depth, usize::MAX);
            if real.edge_count() < component.edge_count() {
                self.schedule_by_counters(job, &real, depth);
            } else {
                self.schedule_affinely(job, &component, depth);
            }
        }
    }

    fn schedule_affinely(&mut self, job: &Job, graph: &Graph, depth: usize) {
        let terms = &job.terms;
        let features: Vec<Vec<Expr>> = graph.node_weights().map(|&vertex| features(job, vertex, depth)).collect();
        let end = |at: usize, counters: &[Expr]| End {
            vertex: at,
            features: terms.assign(COUNTERS, counters).exprs(&features[at]),
        };
        let own = |at: usize| job.counters(graph::dimensions(job, graph.raw_nodes()[at].weight));
        let mut edges = Vec::new();
        for edge in graph.edge_references() {
            let (source, target, Vertex { node, is_loop_end }) =
                (edge.source().index(), edge.target().index(), graph[edge.target()]);
            let (holds, counters) = match *edge.weight() {
                Dependency::Data { write, read } => {
                    (meet_within(job, read, write, depth), order::instance(job, write, OTHERS).counters)
                }
                Dependency::Control if is_loop_end => {
                    (job.runs(node), [own(target), vec![job.loop_end(node)]].concat())
                }
                Dependency::Control => (
                    terms.all(job.checks(node).map(|checks| checks.holds(terms)).into_iter().chain([job.runs(node)])),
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
            .filter(|(_, vertex)| job[vertex.node].depth >= depth && !vertex.is_loop_end)
        {
            let Some(bounds) = job.bounds(vertex.node).filter(|_| job.is_while(vertex.node)) else { continue };
            let next = [job.counters(bounds.counter.index), vec![terms.offset(bounds.value(terms), 1)]].concat();
            edges.push(Edge {
                id: usize::MAX,
                holds: job.inside(Some(vertex.node)),
                ends: [end(at, &own(at)), end(at, &next)],
            });
        }
        let left = schedule::unscheduled(terms, edges, Goal::NoCycle);
        for edge in graph.edge_references().filter(|edge| left.contains(&edge.id().index())) {
            if let Dependency::Data { write, read } = *edge.weight() {
                self.open
                    .entry(read)
                    .or_insert(OpenRead { writes: Vec::new(), component: self.vertices.len() })
                    .writes
                    .push(write);
            }
        }
        self.vertices.push(graph.node_weights().copied().collect());
    }
}

/// That the two meet in one iteration of the outermost `equal` loops.
fn meet_within(job: &Job, read: AccessId, write: AccessId, equal: usize) -> Formula {
    let terms = &job.terms;
    let shared =
        (job.base(write).depth..equal).map(|outer| terms.eq(terms.slot(OTHERS, outer), terms.slot(COUNTERS, outer)));
    terms.all(shared.chain([job.meet_across_calls(read, write)]))
}

/// What the time of a statement may be made of: its counters, the indices that it writes, and the bounds of its loops.
fn features(job: &Job, vertex: Vertex, depth: usize) -> Vec<Expr> {
    let (terms, dimensions) = (&job.terms, graph::dimensions(job, vertex));
    let writes = job
        .structure
        .accesses_of(vertex.node)
        .filter(|&write| job.reference(write).is_posted() && graph::vertex_of(job, write) == vertex);
    let indices = writes.filter(|&write| job[write].footprint.is_none()).flat_map(|write| job.index(write).to_vec());
    let bounds = job.loops_around(vertex.node).into_iter().skip(depth).flat_map(|bounds| [bounds.first, bounds.last]);
    let mut features = job.counters(dimensions).split_off(depth.min(dimensions));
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
