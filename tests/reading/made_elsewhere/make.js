// Writes formats.xlsb with SheetJS, the npm package xlsx: node make.js
const XLSX = require("xlsx");
const rows = [["site", "share", "age"], ["A", 0.58, 50], [null, 0.075, 60], ["B", "34%", 70], [null, 1, 80]];
const sheet = XLSX.utils.aoa_to_sheet(rows);
for (const cell of ["B2", "B3", "B5"]) sheet[cell].z = "0.0%";
sheet["!merges"] = ["A2:A3", "A4:A5"].map(XLSX.utils.decode_range);
sheet["!rows"] = [{}, {}, { hidden: true }];
sheet["!cols"] = [{}, {}, { hidden: true }];
const book = XLSX.utils.book_new();
XLSX.utils.book_append_sheet(book, XLSX.utils.aoa_to_sheet([["Read me"]]), "Cover");
XLSX.utils.book_append_sheet(book, sheet, "Data");
XLSX.writeFile(book, "formats.xlsb", { compression: true });
