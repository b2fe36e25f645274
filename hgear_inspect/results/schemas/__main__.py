from hgear_inspect.results.schemas.generate import schema_texts

if __name__ == "__main__":
    for file, text in schema_texts().items():
        file.write_text(text, encoding="utf-8")
        print(f"Wrote {file}")
