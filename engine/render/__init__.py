"""From a document's blocks to the screen, print, HTML, Word, a workbook or the terminal."""
