//! Bytes to text, for files as people really save them.

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1251};

/// An encoding that we read and the LuNA compiler does not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Utf8WithMark,
    Utf16,
    /// Not UTF-8. Windows-1251 is the code page that LuNA's users have; any other differs only in comments.
    CodePage,
}

pub struct Decoded {
    /// Every line ends in LF.
    pub text: String,
    /// The encoding if it is not plain UTF-8, and the offset in `text` at which that first shows.
    pub foreign: Option<(Encoding, usize)>,
}

/// `None` for a binary file.
pub fn decode(bytes: &[u8]) -> Option<Decoded> {
    let utf16 = match bytes {
        [0xFF, 0xFE, rest @ ..] => Some((UTF_16LE, rest)),
        [0xFE, 0xFF, rest @ ..] => Some((UTF_16BE, rest)),
        _ if looks_like_utf16(bytes, 1) => Some((UTF_16LE, bytes)),
        _ if looks_like_utf16(bytes, 0) => Some((UTF_16BE, bytes)),
        _ => None,
    };
    let (text, encoding) = match (utf16, bytes.strip_prefix(b"\xEF\xBB\xBF")) {
        (Some((encoding, rest)), _) => {
            (encoding.decode_without_bom_handling_and_without_replacement(rest)?, Some(Encoding::Utf16))
        }
        (None, Some(rest)) => (String::from_utf8_lossy(rest), Some(Encoding::Utf8WithMark)),
        (None, None) => match std::str::from_utf8(bytes) {
            Ok(text) => (text.into(), None),
            Err(_) => (WINDOWS_1251.decode_without_bom_handling(bytes).0, Some(Encoding::CodePage)),
        },
    };
    if text.contains('\0') || (encoding.is_some() && is_noise(&text)) {
        return None;
    }
    let text = if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into_owned() };
    let foreign = encoding.map(|encoding| match encoding {
        Encoding::CodePage => (encoding, text.find(|c: char| !c.is_ascii()).unwrap_or(0)),
        _ => (encoding, 0),
    });
    Some(Decoded { text, foreign })
}

/// Source text is mostly ASCII, so in UTF-16 most characters have a zero high byte and none has two.
fn looks_like_utf16(bytes: &[u8], high: usize) -> bool {
    let units = || bytes.chunks_exact(2).take(2048);
    let ascii = units().filter(|unit| unit[high] == 0 && matches!(unit[1 - high], b'\t'..=b'~')).count();
    bytes.len().is_multiple_of(2) && ascii * 3 > units().count() && units().all(|unit| unit != [0, 0])
}

fn is_noise(text: &str) -> bool {
    let controls = text.chars().filter(|c| c.is_control() && !c.is_whitespace()).count();
    controls * 20 > text.chars().count()
}
