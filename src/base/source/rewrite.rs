//! Edits of a file that keep all else about it: its encoding and its line ends.

use super::Span;
use super::decode::{Encoding, decode};

/// `None` if two edits overlap. Insertions at one place stay in their order.
fn spliced<T: Clone>(old: &[T], edits: impl IntoIterator<Item = (usize, usize, Vec<T>)>) -> Option<Vec<T>> {
    let mut edits: Vec<_> = edits.into_iter().collect();
    edits.sort_by_key(|edit| (edit.0, edit.1));
    let (mut result, mut done) = (Vec::with_capacity(old.len()), 0);
    for (start, end, new) in edits {
        result.extend_from_slice(old.get(done..start)?);
        result.extend(new);
        done = end;
    }
    result.extend_from_slice(old.get(done..)?);
    Some(result)
}

/// The spans are those of the decoded text.
pub fn edited_text(text: &str, edits: &[(Span, String)]) -> Option<String> {
    let edits = edits.iter().map(|(span, new)| (span.start as usize, span.end as usize, new.clone().into_bytes()));
    String::from_utf8(spliced(text.as_bytes(), edits)?).ok()
}

/// How a file turns text into bytes.
struct Codec {
    encoding: Option<Encoding>,
    is_big_endian: bool,
}

impl Codec {
    fn encode(&self, text: &str) -> Option<Vec<u8>> {
        let unit = |unit: u16| if self.is_big_endian { unit.to_be_bytes() } else { unit.to_le_bytes() };
        match self.encoding {
            Some(Encoding::Utf16) => Some(text.encode_utf16().flat_map(unit).collect()),
            Some(Encoding::CodePage(page)) => {
                Some(page.encode(text)).filter(|encoded| !encoded.2).map(|encoded| encoded.0.into())
            }
            _ => Some(text.into()),
        }
    }
}

/// Every byte outside the edits stays. A new line ends like the line that it is put into.
/// `None` if the text does not lead back to the bytes, as where some are no UTF-8.
pub fn edited_bytes(bytes: &[u8], edits: &[(Span, String)]) -> Option<Vec<u8>> {
    let decoded = decode(bytes)?;
    let is_big_endian = bytes.starts_with(&[0xFE, 0xFF]) || bytes.first() == Some(&0);
    let codec = Codec { encoding: decoded.foreign.map(|foreign| foreign.0), is_big_endian };
    let endings = ["\r\n", "\n", "\r"].into_iter().map(|ending| Some((ending, codec.encode(ending)?)));
    let endings: Vec<(&str, Vec<u8>)> = endings.collect::<Option<_>>()?;
    let has_mark = matches!(codec.encoding, Some(Encoding::Utf16 | Encoding::Utf8WithMark));
    let mut position =
        codec.encode("\u{feff}").filter(|mark| has_mark && bytes.starts_with(mark)).map_or(0, |mark| mark.len());
    // Per line: where it starts in the text and in the bytes, and how it ends.
    let (mut lines, mut offset, mut ending) = (Vec::new(), 0, "\n");
    for line in decoded.text.split('\n') {
        let (start, own) = (position, codec.encode(line)?);
        position += own.len();
        let found = endings.iter().find(|ending| bytes[position.min(bytes.len())..].starts_with(&ending.1));
        (bytes.get(start..position)? == own).then_some(())?;
        position += found.map_or(0, |found| found.1.len());
        ending = found.map_or(ending, |found| found.0);
        lines.push((offset, start, ending));
        offset += line.len() + 1;
    }
    let locate = |offset: u32| {
        let (start, position, ending) = lines[lines.partition_point(|line| line.0 <= offset as usize) - 1];
        Some((position + codec.encode(decoded.text.get(start..offset as usize)?)?.len(), ending))
    };
    let in_bytes = |(span, new): &(Span, String)| {
        let (start, ending) = locate(span.start)?;
        Some((start, locate(span.end)?.0, codec.encode(&new.replace('\n', ending))?))
    };
    spliced(bytes, edits.iter().map(in_bytes).collect::<Option<Vec<_>>>()?)
}
