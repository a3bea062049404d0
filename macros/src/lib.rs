//! The `#[transactional]` attribute, and the macro that puts hytm's guide into its documentation. This crate is
//! internal: use the attribute through `hytm`, which documents it.
//!
//! The attribute's expansion names no crate. It reaches `hytm` through hidden items of the `Transaction` type, spelled
//! as the user spelled it, so the dependency may be renamed or re-exported.

mod expand;
mod form;
mod function;
mod guide;
#[cfg(test)]
mod misuse;
mod tokens;

use proc_macro2::TokenStream;

use crate::{form::Form, function::Function};

// The docs are on the re-export, where their examples can run.
#[allow(missing_docs)]
#[proc_macro_attribute]
pub fn transactional(arguments: proc_macro::TokenStream, item: proc_macro::TokenStream) -> proc_macro::TokenStream {
    transform(arguments.into(), item.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}

/// The text of a page of hytm's guide, with links that work in rustdoc.
#[proc_macro]
pub fn guide_page(file: proc_macro::TokenStream) -> proc_macro::TokenStream {
    guide::page(file.into()).unwrap_or_else(syn::Error::into_compile_error).into()
}

fn transform(arguments: TokenStream, item: TokenStream) -> syn::Result<TokenStream> {
    let form = Form::parse(arguments)?;
    let function: Function = syn::parse2(item)?;
    if form.may_run_again() {
        function.check_repeatable()?;
    }
    Ok(TokenStream::from_iter([expand::standing_alone(&function, &form), expand::joining(&function, &form)]))
}
