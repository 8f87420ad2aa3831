//! In which shapes a recursive sub reads, writes and deletes its `name` parameters. `summaries` bounds the indices.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::base::budget;
use crate::program::{Program, Ref, RefId, Role, SubId, Usage, VarId, VarKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Use {
    Read,
    Write,
    Delete,
}

/// All accesses of one kind and one number of indices that a call makes to a parameter, at any depth.
pub struct Footprint {
    pub sub: SubId,
    pub param: VarId,
    pub position: usize,
    pub arity: usize,
    pub kind: Use,
    /// The text that makes them; one with a `req_count` first, if there is one.
    pub references: Vec<RefId>,
}

#[derive(Clone, Default)]
struct ParameterUses {
    references: BTreeMap<(usize, Use), BTreeSet<RefId>>,
    /// It is pushed or withheld, or its indices pile up from call to call.
    is_irregular: bool,
}

/// The footprints of each recursive sub. The parameters that have none are added to `irregular`.
pub fn footprints(
    program: &Program,
    usage: &Usage,
    irregular: &mut FxHashSet<VarId>,
) -> FxHashMap<SubId, Vec<Footprint>> {
    let recursive: Vec<SubId> = program.sub_ids().filter(|&sub| usage.recursion(sub).is_some()).collect();
    let reached = usage.reachable(recursive.iter().copied());
    let subs = usage.bottom_up.iter().filter(|&&sub| reached[sub]);
    let mut references: Vec<RefId> =
        subs.flat_map(|&sub| program[sub].stmt_ids()).flat_map(|stmt| program[stmt].ref_ids()).collect();
    references.retain(|&id| matches!(program[program[id].var].kind, VarKind::Param(..)));
    let mut uses = FxHashMap::default();
    if (0..budget::FOOTPRINT_ROUNDS)
        .all(|_| references.iter().filter(|&&id| extend(program, &mut uses, id)).count() > 0)
    {
        return FxHashMap::default();
    }
    let of_sub = |sub: SubId| {
        let mut list = Vec::new();
        for position in 0..program[sub].params.len() {
            let param = program[sub].param_var(position)?;
            let own: ParameterUses = uses.get(&param).cloned().unwrap_or_default();
            if own.is_irregular {
                irregular.insert(param);
                continue;
            }
            for ((arity, kind), references) in own.references {
                let mut references: Vec<RefId> = references.into_iter().collect();
                references.sort_by_key(|&id| program[id].count().is_none());
                list.push(Footprint { sub, param, position, arity, kind, references });
            }
        }
        Some((sub, list))
    };
    recursive.into_iter().filter_map(of_sub).collect()
}

/// Adds what one reference does to its parameter; false if that was known.
fn extend(program: &Program, uses: &mut FxHashMap<VarId, ParameterUses>, id: RefId) -> bool {
    let reference = &program[id];
    let only = |kind: Use| ParameterUses { references: [((0, kind), [id].into())].into(), is_irregular: false };
    let Ref { role, var, indices, .. } = reference;
    let more = match role {
        Role::Read { .. } | Role::Request => only(Use::Read),
        Role::Write(_) if reference.is_posted() && !program.is_unposted_signal(reference) => only(Use::Write),
        Role::Delete { .. } => only(Use::Delete),
        Role::Named | Role::Unfetched => ParameterUses::default(),
        Role::Pass(_) => program.receiver(reference).and_then(|param| uses.get(&param)).cloned().unwrap_or_default(),
        _ => ParameterUses { is_irregular: true, ..ParameterUses::default() },
    };
    let own = uses.entry(*var).or_default();
    let (mut is_new, was_irregular) = (false, own.is_irregular);
    own.is_irregular |= more.is_irregular || program[*var].is_invalid;
    for ((arity, kind), references) in more.references {
        if arity + indices.len() > budget::INDICES_PER_FOOTPRINT {
            own.is_irregular = true;
            continue;
        }
        let known = own.references.entry((arity + indices.len(), kind)).or_default();
        references.into_iter().for_each(|reference| is_new |= known.insert(reference));
    }
    is_new || own.is_irregular != was_irregular
}
