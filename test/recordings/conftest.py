import pytest


@pytest.fixture
def save(tmp_path):
    def save(content):
        if isinstance(content, str):
            (tmp_path / 'log.csv').write_text(content, 'utf-8')
            return tmp_path / 'log.csv'
        for name, text in content.items():
            (tmp_path / name).write_text(text, 'utf-8')
        return tmp_path

    return save
