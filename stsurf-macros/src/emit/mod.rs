//! The graph to Rust: the struct, its kernels and its tests.

mod definition;
mod fallback;
mod formulas;
mod kernel;
mod source;
mod tests;

use proc_macro2::{Ident, TokenStream};
use quote::quote;

pub(crate) use fallback::fallback;

use crate::model::Model;
use crate::syntax::{Header, Name};

pub(crate) fn problem(header: &Header, model: &Model) -> TokenStream {
    let Header { library, attributes, visibility, name, body } = header;
    let dimension = model.sides.len();
    let fields: Vec<Ident> =
        model.parameters.iter().map(|parameter| field(&parameter.name)).collect();
    let field_docs = (model.parameters.iter()).map(|parameter| {
        format!("The parameter `{}`; {} by default.", parameter.name, parameter.default)
    });
    let defaults = model.parameters.iter().map(|parameter| kernel::number(parameter.default));
    let as_written = format!("\n```text\n{}\n```", source::as_written(body));
    let definition = definition::definition(name, model);
    let tests = tests::tests(header, model);
    let conditions = conditions(header);
    quote! {
        #(#attributes)*
        #[doc = #as_written]
        #[derive(::core::clone::Clone, ::core::fmt::Debug)]
        #[allow(non_snake_case)]
        #visibility struct #name {
            #(#[doc = #field_docs] pub #fields: ::core::primitive::f64,)*
        }

        #conditions
        #[allow(unused, clippy::all, clippy::pedantic, clippy::nursery)]
        const _: () = {
            use #library::__private as __stsurf;

            impl ::core::default::Default for #name {
                fn default() -> Self {
                    Self { #(#fields: #defaults,)* }
                }
            }

            impl #library::Problem for #name {
                type Point = [::core::primitive::f64; #dimension];

                fn __model(&self) -> __stsurf::Model {
                    __stsurf::Model::new(&__DEFINITION, &[#(self.#fields),*])
                }
            }

            #definition
        };

        #tests
    }
}

/// The `#[cfg]` attributes of the struct, which hold for all that is generated.
fn conditions(header: &Header) -> TokenStream {
    let conditions = header.attributes.iter().filter(|attribute| attribute.path().is_ident("cfg"));
    quote!(#(#conditions)*)
}

/// The struct's field for a name. Raw, so that a Rust keyword will do.
fn field(name: &Name) -> Ident {
    Ident::new_raw(&name.spelt, name.span)
}
