//! A headline is read at a glance, so it gives up detail until it fits. The path has the rest.

use super::Catalog;
use super::catalog::Texts;
use super::printable::clipped;
use crate::base::finding::{Facts, Field, Finding, Message, Phrase, ShownValue};

const LONGEST: usize = 200;
const MOST_VALUES: usize = 6;

/// Values that one sub computes name it once, after the last of them.
fn listed(catalog: &Catalog, values: &[ShownValue], most: usize, names_sources: bool) -> String {
    let runs = values[..most.min(values.len())].chunk_by(|one, next| one.source == next.source).map(|run| {
        let text = run.iter().map(|value| value.assignment.as_str()).collect::<Vec<_>>().join(", ");
        match run[0].source.as_ref().filter(|_| names_sources) {
            Some(sub) => {
                catalog.say(&Message::from(Phrase::ValueFrom).with(Field::Values, text).with(Field::Name, sub))
            }
            None => text,
        }
    });
    runs.chain((values.len() > most).then(|| "...".into())).collect::<Vec<_>>().join(", ")
}

pub(super) fn fitted(catalog: &Catalog, finding: &Finding, mut facts: Facts) -> Texts {
    let values = |most: usize, names_sources: bool| {
        let has_values = !finding.values.is_empty();
        Vec::from_iter(has_values.then(|| (Field::Values, listed(catalog, &finding.values, most, names_sources))))
    };
    let quoted =
        [Field::Expression, Field::Written, Field::Reference, Field::Element, Field::Needs, Field::Name, Field::Other];
    let shorter = |facts: &Facts, most: usize| {
        let clip = |field: Field| Some((field, clipped(facts.get(field)?, most).into_owned()));
        quoted.into_iter().filter_map(clip).collect()
    };
    facts.fields.extend(values(MOST_VALUES, true));
    let mut texts = catalog.texts(finding.fault.code, finding.case, facts.clone());
    let mut headline = texts.full.clone();
    for step in 0.. {
        let changes = match step {
            _ if headline.chars().count() <= LONGEST => break,
            0 => finding.briefly.clone(),
            1 => values(MOST_VALUES, false),
            2 => shorter(&facts, 60),
            3 => values(4, false),
            4 => shorter(&facts, 36),
            5 => values(2, false),
            6 => shorter(&facts, 20),
            _ => break,
        };
        facts.fields.extend(changes);
        headline = catalog.texts(finding.fault.code, finding.case, facts.clone()).full;
    }
    texts.full =
        if headline.chars().count() > LONGEST { clipped(&headline, LONGEST - "...".len()).into() } else { headline };
    texts
}
