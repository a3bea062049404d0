//! Turning a page of the guide, whose links lead to files, into documentation, whose links lead to items.

use proc_macro2::TokenStream;
use quote::ToTokens;
use std::path::PathBuf;
use syn::LitStr;

const FOLDER: &str = "docs/guide";

/// The text of the page with that file name, as a string literal.
pub fn page(file: TokenStream) -> syn::Result<TokenStream> {
    let file: LitStr = syn::parse2(file)?;
    let package = PathBuf::from(std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
    let path = package.join(FOLDER).join(file.value());
    let text = std::fs::read_to_string(&path)
        .map_err(|error| syn::Error::new(file.span(), format!("cannot read {}: {error}", path.display())))?;
    Ok(relink(&text).into_token_stream())
}

/// Rewrites the links in all but the code blocks.
fn relink(page: &str) -> String {
    let parts = page.split("```").enumerate();
    Vec::from_iter(parts.map(|(index, part)| if index % 2 == 0 { relink_prose(part) } else { part.to_owned() }))
        .join("```")
}

fn relink_prose(mut rest: &str) -> String {
    let mut done = String::new();
    while let Some((head, tail)) = rest.split_once("](")
        && let Some((before, text)) = head.rsplit_once('[')
        && let Some((target, after)) = tail.split_once(')')
    {
        done += before;
        done += &link(text, target);
        rest = after;
    }
    done + rest
}

fn link(text: &str, target: &str) -> String {
    let (file, anchor) = target.split_at(target.find('#').unwrap_or(target.len()));
    if file.is_empty() || file.contains("://") {
        format!("[{text}]({target})")
    } else if file.starts_with("../../src/") {
        // A link into the source stands for the item that its text names.
        let name = text.trim_matches('`');
        let without_parameters = name.split_once('<').map_or(name, |(name, _)| name);
        format!("[{text}](crate::{})", without_parameters.replace("tx.", "Transaction::"))
    } else if let Some(outside) = file.strip_prefix("../") {
        // Rustdoc has no page for it.
        let path = outside.strip_prefix("../").map_or_else(|| format!("docs/{outside}"), str::to_owned);
        format!("{text} (`{path}` in hytm's source)")
    } else {
        format!("[{text}](crate::guide::{}{anchor})", file.trim_end_matches(".md").replace('-', "_"))
    }
}

#[cfg(test)]
mod tests {
    use super::relink;

    #[test]
    fn each_kind_of_link_is_rewritten() {
        for (link, rewritten) in [
            ("[a\nb](own-types.md#a-b)", "[a\nb](crate::guide::own_types#a-b)"),
            ("[`TRef<'tx, N>`](../../src/link.rs)", "[`TRef<'tx, N>`](crate::TRef)"),
            ("[`tx.or`](../../src/choice.rs)", "[`tx.or`](crate::Transaction::or)"),
            ("[Speed](../performance.md#arrays)", "Speed (`docs/performance.md` in hytm's source)"),
            ("[It](../../examples/bank.rs)", "It (`examples/bank.rs` in hytm's source)"),
        ] {
            assert_eq!(relink(&format!("`[0]` {link}, {link}.")), format!("`[0]` {rewritten}, {rewritten}."));
        }
    }

    #[test]
    fn code_and_links_that_already_work_are_kept() {
        let page = "[a](#b) [c](https://docs.rs/d#e)\n```rust\nsteps[0](tx);\n```\n";
        assert_eq!(relink(page), page);
    }
}
