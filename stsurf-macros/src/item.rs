//! Generates the struct of a problem, with its embedded program and its tests.

use proc_macro2::{Ident, Literal, TokenStream};
use quote::quote;
use stsurf_compiler::{Program, spelt};

use crate::header::{Header, member};
use crate::{kernel, source, tests};

pub(crate) fn problem(header: &Header, program: &Program) -> TokenStream {
    let Header { library, attributes, visibility, name, body } = header;
    let as_declared = |keyword: &str, name: &str| {
        let found = header.declared(keyword).into_iter().find(|written| spelt(written) == name);
        found.unwrap_or_else(|| Ident::new_raw(name, header.name.span()))
    };
    let (parameters, parameter_docs): (Vec<Ident>, Vec<String>) = (program.parameters.iter())
        .map(|parameter| (as_declared("param", &parameter.name), parameter.default))
        .map(|(written, default)| {
            (member(&written), format!("The parameter `{written}`; {default} by default."))
        })
        .unzip();
    let (fields, field_docs): (Vec<Ident>, Vec<String>) = (program.fields.iter())
        .map(|field| as_declared("field", &field.name))
        .map(|written| (member(&written), format!("The data of the field `{written}`.")))
        .unzip();
    let (dimension, indices) = (program.dimension, 0..parameters.len());
    let defaults = program.parameters.iter().map(|parameter| kernel::number(parameter.default));
    let as_written = format!("\n```text\n{}\n```", source::as_written(body));
    let (bytes, code) = (Literal::byte_string(&program.to_bytes()), kernel::code(program));
    let (tests, conditions) = (tests::tests(header, program), header.conditions());
    quote! {
        #(#attributes)*
        #[doc = #as_written]
        #[derive(::core::clone::Clone, ::core::fmt::Debug)]
        #[allow(non_snake_case)]
        #visibility struct #name {
            #(#[doc = #parameter_docs] pub #parameters: ::core::primitive::f64,)*
            #(#[doc = #field_docs] pub #fields: #library::Field,)*
        }

        #conditions
        #[allow(unused, clippy::all, clippy::pedantic, clippy::nursery)]
        const _: () = {
            use #library::__private as __stsurf;

            impl ::core::default::Default for #name {
                fn default() -> Self {
                    Self { #(#parameters: #defaults,)* #(#fields: ::core::default::Default::default(),)* }
                }
            }

            impl #library::Problem for #name {
                type Point = [::core::primitive::f64; #dimension];

                fn __model(&self) -> __stsurf::Model {
                    static __PROGRAM: ::std::sync::LazyLock<::std::sync::Arc<__stsurf::Program>> =
                        ::std::sync::LazyLock::new(|| __stsurf::embedded(#bytes));
                    __stsurf::Model::new(&__PROGRAM, &__CODE, &[#(self.#parameters),*], &[#(&self.#fields),*])
                }

                fn __set_parameters(&mut self, __values: &[::core::primitive::f64]) {
                    #(self.#parameters = __values[#indices];)*
                }
            }

            #code
        };

        #tests
    }
}
