//! The descriptions of failures that the solver and a replay can both find.

use super::gaps::Location;
use super::query::Query;
use super::search;
use super::search::Sought;
use super::snapshot::{Snapshot, picture};
use crate::base::budget;
use crate::engine::answer::{Element, Failure, Link, Reach, Shift, Trace, Unwritten};
use crate::engine::model::{AccessId, Channel, Job, NodeId, Place, buckets, counting, export, inverse};
use crate::linear::Formula;
use crate::program::{Hazard, HazardKind, RefId, VarId};

/// A read and the write that it waits for.
pub struct Waiting {
    pub read: Place,
    pub write: Place,
    pub element: Element,
}

pub fn unwritten(
    job: &Job,
    (read, undelivered): (Place, Option<Place>),
    Location { gap, position, write }: Location,
    snapshot: &dyn Snapshot,
    trace: &Trace,
    shifts: Vec<Shift>,
) -> Failure {
    let members = job.structure.members(job.structure.group(read.access, Channel::Posted));
    let (same_shape, writes) =
        (members.first().copied(), members.iter().flat_map(|&write| job.references_behind(write)));
    let nearest = write.map(|write| (write, export::ranged_site(job, &export::place(job, write), position)));
    let any = same_shape.or(job.base(read.access).first_post).filter(|&write| job[write].footprint.is_none());
    let nearest = nearest.or(any.map(|write| (write, export::site(job, &export::place(job, write)))));
    let element = trace.element.as_ref().filter(|_| job.model.setup.wants_surroundings && undelivered.is_none());
    let is_other = |other: &&AccessId| {
        job[**other].footprint.is_none() && nearest.as_ref().is_none_or(|(write, _)| write != *other)
    };
    let others = members.iter().filter(is_other).take(if job.model.setup.wants_surroundings {
        budget::WRITES_LISTED
    } else {
        0
    });
    let others = others.map(|&other| export::ranged_site(job, &export::place(job, other), position)).collect();
    Failure::Unwritten(Box::new(Unwritten {
        read: export::ranged_site(job, &read, position),
        gap,
        nearest: nearest.map(|(write, site)| (site, read.element.is_none().then(|| export::element_set(job, write)))),
        undelivered: undelivered.map(|write| export::site(job, &write)),
        writes: writes.copied().take(budget::WRITES_NAMED).collect(),
        others,
        shifts,
        picture: element.and_then(|element| picture(snapshot, &element.indices, position)),
    }))
}

/// Whether a count or a delete may take its value away, after which the element can be posted again.
fn may_be_freed(job: &Job, write: AccessId) -> bool {
    let terms = &job.terms;
    let is_limited = |limit| !terms.is_impossible([job.domain(write), terms.lt(terms.constant(0), limit)]);
    let is_deleted = |delete: AccessId| !terms.is_impossible([job.meet(write, delete)]);
    job.reference(write).is_posted()
        && (counting::limit_of(job, write).is_some_and(is_limited)
            || job.live(buckets::meeting(job, write, Channel::Deleted)).into_iter().any(is_deleted))
}

pub fn twice(job: &Job, [earlier, later]: [Place; 2], trace: &Trace, snapshot: Option<&dyn Snapshot>) -> Failure {
    let position = job.index(later.access).iter().rposition(|&index| !job.terms.is_slot_free(index)).unwrap_or(0);
    Failure::Twice {
        may_be_freed: job.reference(later.access).is_posted()
            && [&earlier, &later].iter().any(|write| may_be_freed(job, write.access)),
        elements: earlier.element.as_ref().map_or_else(|| export::element_set(job, earlier.access), Into::into),
        earlier: export::ranged_site(job, &earlier, position),
        later: export::ranged_site(job, &later, position),
        picture: snapshot
            .zip(trace.element.as_ref())
            .and_then(|(snapshot, element)| picture(snapshot, &element.indices, position)),
    }
}

/// `link` gives each of so many links.
pub fn cycle(
    job: &Job,
    length: usize,
    link: impl Fn(usize) -> Option<Waiting>,
    mut reads: Vec<RefId>,
) -> Option<Failure> {
    let site = |place: &Place| export::site(job, place);
    let links = (0..length.min(budget::LINKS_LISTED)).map(|at| {
        link(at).map(|Waiting { read, write, element }| Link { read: site(&read), write: site(&write), element })
    });
    reads.sort_unstable();
    reads.dedup();
    Some(Failure::Cycle { links: links.collect::<Option<_>>()?, last: link(length - 1)?.element, length, reads })
}

/// Whether a short cycle of this shape is there for all inputs. Each writer gets its own family of counters, which
/// it shares with the read that it waits for.
pub fn is_always_cyclic(job: &Job, links: &[Waiting]) -> bool {
    let terms = &job.terms;
    if links.iter().any(|link| link.read.element.is_some() || link.write.element.is_some()) {
        return false;
    }
    let family = |position: usize| (position % links.len()) as u8;
    let mut fault = Formula::TRUE;
    for (position, Waiting { read, write, .. }) in links.iter().enumerate() {
        let (read, write, next) = (read.access, write.access, links[family(position + 1) as usize].read.access);
        if job.structure.ancestors(job[write].node).all(|node| node != job[next].node) {
            return false;
        }
        let [(reader, wanted), (writer, given)] =
            [(read, position), (write, position + 1)].map(|(access, position)| {
                let mut renaming = terms.substitution(job.renamed(0, family(position)));
                let hidden = renaming.exprs(&job.counters(job.base(access).depth));
                (renaming.formula(job.domain(access)), [hidden, renaming.exprs(&job.key(access))].concat())
            });
        // Another statement that writes the element breaks the cycle.
        let rivals =
            job.live(job.providers(read)).into_iter().filter(|&other| job[other].reference != job[write].reference);
        let has_rival = terms.any(
            rivals
                .filter(|&other| !terms.is_impossible([job.meet(read, other)]))
                .map(|other| inverse::may_hit(job, other, &job.key(read))),
        );
        let is_alone = terms.substitution(job.renamed(0, family(position))).formula(terms.not(has_rival));
        fault = terms.all([fault, reader, writer, is_alone, terms.all_equal(&wanted, &given)]);
    }
    let mut query = Query::about(job, links[links.len() - 1].write.access, fault);
    for position in 1..links.len() {
        query.loops.extend(job.renamed_loops(links[position - 1].write.access, 0, family(position)));
    }
    match search::search(&query, Formula::TRUE) {
        Sought::Found(solution) => solution.reach == Reach::Always,
        Sought::Unsettled(judgement) => judgement.is_always_if_real(None),
        Sought::Impossible => false,
    }
}

/// The run aborts here, so the indices and bounds that rest on the value mean nothing. A rule that publishes
/// what it does not have probably names the wrong DF, which leaves the outputs of its statement in doubt.
pub fn disturbed(job: &Job, hazard: &Hazard, node: NodeId) -> Vec<VarId> {
    let own = job.structure.accesses_of(node);
    let accesses: Vec<AccessId> = match &hazard.kind {
        HazardKind::WrongContent(reads, _) => {
            let is_in_index =
                |&access: &AccessId| job.reference(access).indices.iter().any(|index| index.dfs().contains(&reads[0]));
            let body = job.structure.inner_nodes(node).flat_map(|inner| job.structure.accesses_of(inner));
            own.filter(is_in_index).chain(body).collect()
        }
        HazardKind::UnsetByRule => own.filter(|&access| job.reference(access).write().is_some()).collect(),
        _ => Vec::new(),
    };
    let mut vars: Vec<VarId> = accesses.into_iter().map(|access| job.base(access).var).collect();
    vars.sort_unstable();
    vars.dedup();
    vars
}
