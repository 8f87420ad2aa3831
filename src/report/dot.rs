//! `luna-check graph`: the dependency graph as Graphviz DOT.

use std::io::{self, Write};

use super::Catalog;
use super::printable::{clipped, printable};
use crate::base::finding::{Field, Message, Phrase};
use crate::check::Drawing;

const RED: &str = ", color=red, fontcolor=red";

/// Graphviz reads backslash escapes and HTML entities inside a quoted label.
fn escaped(text: &str) -> String {
    const LONGEST: usize = 70;
    printable(&clipped(text, LONGEST)).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;")
}

pub fn write_dot(drawing: Option<&Drawing>, catalog: &Catalog, out: &mut dyn Write) -> io::Result<()> {
    writeln!(
        out,
        "digraph luna {{\n  node [shape=box, fontname=monospace];\n  edge [fontname=monospace, fontsize=11];"
    )?;
    let Some(drawing) = drawing else { return writeln!(out, "}}") };
    let mut nodes: Vec<_> = drawing.nodes.iter().enumerate().collect();
    nodes.sort_by_key(|(_, node)| node.cluster);
    for members in nodes.chunk_by(|a, b| a.1.cluster == b.1.cluster) {
        let cluster = members[0].1.cluster;
        let (name, call) = &drawing.clusters[cluster];
        let title = call.map_or(name.clone(), |line| {
            catalog.say(&Message::from(Phrase::GraphCall).with(Field::Name, name).with(Field::Count, line))
        });
        writeln!(out, "  subgraph cluster_{cluster} {{\n    label=\"{}\";", escaped(&title))?;
        for (number, node) in members {
            let codes: String = node.codes.iter().map(|code| format!("\\n{code}")).collect();
            writeln!(
                out,
                "    n{number} [label=\"{}: {}{codes}\"{}];",
                node.line,
                escaped(&node.text),
                if node.is_faulty { RED } else { "" }
            )?;
        }
        writeln!(out, "  }}")?;
    }
    for (number, edge) in drawing.edges.iter().enumerate() {
        let source = edge.source.map_or(format!("missing{number}"), |source| format!("n{source}"));
        if edge.source.is_none() {
            writeln!(
                out,
                "  {source} [label=\"{}\", style=dashed{RED}];",
                escaped(&catalog.phrase(Phrase::GraphUnwritten))
            )?;
        }
        let look = edge
            .label
            .as_ref()
            .map_or("style=dotted, color=gray".into(), |label| format!("label=\"{}\"", escaped(label)));
        writeln!(out, "  {source} -> n{} [{look}{}];", edge.target, if edge.is_faulty { RED } else { "" })?;
    }
    writeln!(out, "}}")
}
