//! What the answer to a question is about, in the user's names: the writes of an element, the readers behind a count,
//! the chain that orders a read before its delete.

use super::simplify::simplified;
use crate::base::budget;
use crate::engine::answer::{Element, Input};
use crate::engine::model::{AccessId, Channel, Exporter, Job, buckets, counting, export, placement};
use crate::engine::prove::counts;
use crate::engine::replay::slice;
use crate::engine::symbolic::{ElementSet, Symbolic};
use crate::engine::witness::{Query, search, trace};
use crate::linear::{Expr, Formula};
use crate::program::{Question, RefId};

#[derive(PartialEq)]
pub enum Ground {
    /// Without elements where it stands for a recursive call.
    Write {
        write: RefId,
        elements: Option<ElementSet>,
    },
    /// The `req_count` of a write, and the requests of all its readers together.
    Limit {
        write: RefId,
        limit: Symbolic,
        total: Symbolic,
    },
    Requests {
        read: RefId,
        times: Symbolic,
    },
    /// How a delete waits for the read, at some values.
    Chain {
        delete: RefId,
        values: Vec<Input>,
        links: Vec<Handover>,
    },
    Delete(RefId),
    Node(Symbolic),
}

/// One statement waits for what another writes.
#[derive(PartialEq)]
pub struct Handover {
    pub write: RefId,
    pub element: Element,
    pub read: RefId,
}

/// In the first few call contexts.
pub fn grounds(job: &Job, question: Question) -> Vec<Ground> {
    let contexts = question.reference().map_or(&[][..], |reference| job.model.accesses_of(reference));
    let mut all = Vec::new();
    for &access in contexts.iter().filter(|&&access| job[access].footprint.is_none()).take(budget::CONTEXTS_EXPLAINED) {
        let own = match question {
            Question::Written(_) => writes(job, meeting(job, access, job.providers(access))),
            Question::Once(_) => other_writes(job, access),
            Question::WithinCount(_) => requests(job, access),
            Question::InTime(_) => lifetime(job, access),
            Question::Deletable(_) => {
                let others = job
                    .live(buckets::meeting(job, access, Channel::Deleted))
                    .into_iter()
                    .filter(|&other| other != access);
                let others = meeting(job, access, others.collect())
                    .into_iter()
                    .map(|other| Ground::Delete(job[other].reference));
                others.chain(limits(job, access)).collect()
            }
            Question::SameNode(_) if job.model.setup.features.has_placements => {
                Vec::from_iter(placement::home(job, access).map(|node| Ground::Node(text(job, access, node))))
            }
            _ => Vec::new(),
        };
        own.into_iter().for_each(|ground| all.extend((!all.contains(&ground)).then_some(ground)));
    }
    all
}

/// Those of `others` that may be at an element of `access`.
fn meeting(job: &Job, access: AccessId, others: Vec<AccessId>) -> Vec<AccessId> {
    let may_meet = |&other: &AccessId| !job.terms.is_impossible([job.meet(access, other)]);
    job.live(others).into_iter().filter(may_meet).take(budget::ACCESSES_EXPLAINED).collect()
}

fn text(job: &Job, access: AccessId, value: Expr) -> Symbolic {
    Exporter::new(job, &job.loops(access)).expr(simplified(&job.terms, value, job.domain(access)))
}

fn writes(job: &Job, writes: Vec<AccessId>) -> Vec<Ground> {
    let elements = |write: AccessId| job[write].footprint.is_none().then(|| export::element_set(job, write));
    writes.into_iter().map(|write| Ground::Write { write: job[write].reference, elements: elements(write) }).collect()
}

fn other_writes(job: &Job, write: AccessId) -> Vec<Ground> {
    let all = job.live(job.structure.members(job.structure.group(write, Channel::Posted)).to_vec());
    let others = all.into_iter().filter(|&other| other != write).take(budget::ACCESSES_EXPLAINED);
    writes(job, [write].into_iter().chain(others).collect())
}

fn limit(job: &Job, write: AccessId) -> Option<Ground> {
    let total = counts::requests_for(job, write).total.filter(|total| total.is_exact);
    Some(Ground::Limit {
        write: job[write].reference,
        limit: text(job, write, counting::limit_of(job, write)?),
        total: total.map_or(Symbolic::Omitted, |total| text(job, write, total.value)),
    })
}

/// Of the counted writes that an access meets.
fn limits(job: &Job, access: AccessId) -> Vec<Ground> {
    let mut writes = buckets::meeting(job, access, Channel::Posted);
    writes.retain(|&write| job.reference(write).count().is_some());
    meeting(job, access, writes).into_iter().filter_map(|write| limit(job, write)).collect()
}

fn requests(job: &Job, write: AccessId) -> Vec<Ground> {
    let of_reader = |read: AccessId| {
        let count =
            counting::instances(job, &[read], &job.key(write), job.domain(write)).filter(|count| count.is_exact);
        Ground::Requests {
            read: job[read].reference,
            times: count.map_or(Symbolic::Omitted, |count| text(job, write, count.value)),
        }
    };
    let readers = meeting(job, write, counts::requests_for(job, write).readers);
    limit(job, write).into_iter().chain(readers.into_iter().map(of_reader)).collect()
}

fn lifetime(job: &Job, read: AccessId) -> Vec<Ground> {
    let deletes = meeting(job, read, buckets::meeting(job, read, Channel::Deleted));
    let deletes =
        deletes.into_iter().map(|delete| chain(job, read, delete).unwrap_or(Ground::Delete(job[delete].reference)));
    deletes.chain(limits(job, read)).collect()
}

fn chain(job: &Job, read: AccessId, delete: AccessId) -> Option<Ground> {
    let query = Query::meeting(job, read, delete, Formula::TRUE);
    let point = search::search(&query, Formula::TRUE).found()?.point;
    let links = slice::chain_between(job, read, delete, &point)??.into_iter().map(|link| Handover {
        write: job[link.write].reference,
        element: export::element_at(job, link.read, link.key[..job[link.read].arity].to_vec()),
        read: job[link.read].reference,
    });
    let values = trace::trace(job, &query, &point, job[read].node, Some(read)).inputs;
    Some(Ground::Chain { delete: job[delete].reference, values, links: links.collect() })
}
